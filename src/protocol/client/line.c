#include "protocol/client/line.h"

#include <ctype.h>

#include "base/core/decimal.h"

enum parse_status line_answer(struct line *line, const char *text)
{
    line->parsed->command = (struct command){.verb = VERB_NONE};
    line->parsed->format.fixed_line = text;
    return PARSE_COMMAND;
}

enum parse_status line_answer_and_skip(struct line *line, const char *text, uint64_t length)
{
    line->parser->skip_bytes = length + 2;
    return line_answer(line, text);
}

/* Reads the line again from its start, because `rest` ends at the first NUL. */
enum parse_status line_refuse_storage(struct line *line, const char *text, size_t length_index)
{
    struct span input = line->input.bytes;
    struct span words = span_take_line(&input);
    for (size_t i = 0; i < length_index; i++)
        span_take_word(&words);
    struct span word = span_take_word(&words);
    const char *nul = span_find(word, '\0');
    uint64_t length = 0;
    return line_parse_length(nul ? span_between(word.data, nul) : word, &length)
               ? line_answer_and_skip(line, text, length)
               : line_answer(line, text);
}

enum parse_status line_take_value(struct line *line, uint64_t length, bool overwrites)
{
    struct parsed *parsed = line->parsed;
    bool too_large = length > line->max_value_bytes;
    if (too_large || line->parser->no_memory_for_value) {
        struct command removal = command_removal(&parsed->command);
        parsed->exceeded = too_large ? LIMIT_VALUE : LIMIT_MEMORY_REFUSED;
        line_answer_and_skip(line, too_large ? TOO_LARGE : NO_MEMORY, length);
        if (overwrites)
            parsed->command = removal;
        return PARSE_COMMAND;
    }
    size_t total_bytes = line->bytes + length + 2;
    if (line->input.bytes.length < total_bytes)
        return parser_need(parsed, total_bytes);
    struct span value = {line->input.bytes.data + line->bytes, length};
    parsed->used_bytes = total_bytes;
    if (memcmp(span_end(value), "\r\n", 2) != 0)
        return line_answer(line, "CLIENT_ERROR bad data chunk");
    parsed->command.value = (struct slice){value, line->input.block};
    return PARSE_COMMAND;
}

static bool parse_magnitude(struct span word, bool *negative, uint64_t *magnitude)
{
    while (word.length && isspace((unsigned char)word.data[0]))
        word = span_after(word, 1);
    *negative = span_starts_with(word, SPAN("-"));
    if (*negative || span_starts_with(word, SPAN("+")))
        word = span_after(word, 1);
    return decimal_take(&word, magnitude) &&
           (word.length == 0 || isspace((unsigned char)word.data[0]));
}

bool line_parse_unsigned(struct span word, uint64_t *number)
{
    bool negative = false;
    return parse_magnitude(word, &negative, number) && (!negative || *number == 0);
}

static bool parse_signed(struct span word, int64_t *number)
{
    bool negative = false;
    uint64_t magnitude = 0;
    if (!parse_magnitude(word, &negative, &magnitude) || magnitude > (uint64_t)INT64_MAX + negative)
        return false;
    *number = (int64_t)(negative ? 0 - magnitude : magnitude);
    return true;
}

bool line_parse_expiry(struct span word, int32_t *expiry)
{
    int64_t number = 0;
    bool valid = parse_signed(word, &number);
    *expiry = (int32_t)(uint32_t)number;
    return valid;
}

bool line_parse_length(struct span word, uint64_t *length)
{
    return line_parse_unsigned(word, length) && *length <= INT32_MAX - 2;
}
