#include "protocol/client/parser.h"

#include "base/core/macros.h"
#include "protocol/client/auth.h"
#include "protocol/client/binary.h"
#include "protocol/client/classic.h"
#include "protocol/client/meta.h"
#include "protocol/client/packet.h"
#include "protocol/client/reserved.h"

/* memcached gives up on a line that has no end after this much, unless it is a multi-get. */
#define UNFINISHED_LINE_MAX_BYTES (2 * KIB)
/* The size of memcached's read buffer. Except for a multi-get, memcached takes no longer line, even
 * if the line arrives all at once. */
#define LINE_MAX_BYTES (16 * KIB)
/* Room for 100,000 keys of the greatest length. */
#define MULTI_GET_MAX_BYTES (32 * MIB)
#define MULTI_GET_MAX_INDENT 100

static bool starts_multi_get(struct span text)
{
    struct span rest = span_skip_spaces(text);
    return text.length - rest.length <= MULTI_GET_MAX_INDENT &&
           (span_starts_with(rest, SPAN("get ")) || span_starts_with(rest, SPAN("gets ")) ||
            span_starts_with(rest, SPAN("gat ")) || span_starts_with(rest, SPAN("gats ")));
}

static bool may_be_long(const struct line *line)
{
    return starts_multi_get(line->input.bytes) && !auth_is_due(line->parser);
}

static bool is_too_long(const struct line *line, size_t bytes, size_t usual_max_bytes)
{
    return bytes > usual_max_bytes && (bytes > MULTI_GET_MAX_BYTES || !may_be_long(line));
}

/* Closes the connection without an answer, as memcached does. A multi-get gets an error message
 * first, because memcached has no limit on its length. */
static enum parse_status refuse_long_line(struct line *line)
{
    line->parsed->exceeded = LIMIT_LINE;
    if (!may_be_long(line))
        return PARSE_CLOSE;
    line->parser->closing = true;
    return line_answer(line, "CLIENT_ERROR a multi-get can have at most 32 MiB");
}

static enum parse_status parse_line(struct line *line)
{
    struct parser *parser = line->parser;
    struct span input = line->input.bytes;
    const char *newline = span_find(span_after(input, parser->scanned_bytes), '\n');
    if (!newline) {
        parser->scanned_bytes = input.length;
        return is_too_long(line, input.length, UNFINISHED_LINE_MAX_BYTES) ? refuse_long_line(line)
                                                                          : PARSE_MORE;
    }
    parser->scanned_bytes = 0;
    line->bytes = (size_t)(newline + 1 - input.data);
    if (is_too_long(line, line->bytes, LINE_MAX_BYTES))
        return refuse_long_line(line);

    struct span text = span_first(input, line->bytes - 1);
    if (text.length && newline[-1] == '\r')
        text.length--;
    const char *nul = span_find(text, '\0');
    line->rest = nul ? span_between(text.data, nul) : text;
    line->parsed->used_bytes = line->bytes;
    struct span name = span_take_short_word(&line->rest);
    if (auth_is_due(parser))
        return auth_parse_line(line, name);
    if (name.length == 2 && name.data[0] == 'm')
        return meta_parse(line, name.data[1]);
    return classic_parse(line, name);
}

static enum parse_status answer_skipped_data(struct parser *parser, struct parsed *parsed)
{
    parser->answers_skipped_data = false;
    parsed->format.fixed_line = "ERROR";
    return PARSE_COMMAND;
}

static enum parse_status parse_command(struct parser *parser, struct slice input,
                                       uint64_t max_value_bytes, struct parsed *parsed)
{
    if (input.bytes.length == 0)
        return PARSE_MORE;
    if (parser->syntax == SYNTAX_UNDECIDED)
        parser->syntax = packet_number(input.bytes.data, 1) == PACKET_REQUEST_MAGIC ? SYNTAX_BINARY
                                                                                    : SYNTAX_TEXT;
    if (parser->syntax == SYNTAX_BINARY)
        return binary_parse(parser, input, max_value_bytes, parsed);
    struct line line = {
        .parser = parser, .parsed = parsed, .input = input, .max_value_bytes = max_value_bytes};
    return parse_line(&line);
}

enum parse_status parser_next(struct parser *parser, struct slice input, uint64_t max_value_bytes,
                              struct parsed *parsed)
{
    parsed->command = (struct command){0};
    parsed->format = (struct reply_format){0};
    parsed->used_bytes = parsed->needed_bytes = 0;
    parsed->exceeded = LIMIT_NONE;
    if (parser->keys_bytes)
        return classic_next_key(parser, input.bytes, parsed);
    if (parser->closing)
        return PARSE_CLOSE;

    size_t skipped = size_min(parser->skip_bytes, input.bytes.length);
    if (skipped) {
        parser->skip_bytes -= skipped;
        input.bytes = span_after(input.bytes, skipped);
    }
    enum parse_status status = parser->answers_skipped_data && !parser->skip_bytes
                                   ? answer_skipped_data(parser, parsed)
                                   : parse_command(parser, input, max_value_bytes, parsed);
    parsed->used_bytes += skipped;
    if (status == PARSE_COMMAND && reserved_is_possible(parsed->command.key))
        reserved_refuse_write(parsed);
    return status;
}
