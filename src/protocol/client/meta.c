#include "protocol/client/meta.h"

#include "base/core/base64.h"
#include "base/core/decimal.h"
#include "base/core/macros.h"
#include "protocol/client/long_key.h"

#define BAD_TOKEN "CLIENT_ERROR bad token in command line format"
#define DIGEST_KEY "CLIENT_ERROR keys of this form are reserved for long binary keys"
#define INVALID_FLAG "CLIENT_ERROR invalid flag"
#define INVALID_OR_DUPLICATE "CLIENT_ERROR invalid or duplicate flag"
#define TOO_MANY_FLAGS "CLIENT_ERROR options flags too long"

/* MAX_WORDS counts the words after the verb. If an `ms` had more, memcached 1.6.18 would run its
 * data as a command. */
enum { MAX_WORDS = 18, OPAQUE_MAX_BYTES = 32 };

static const struct syntax {
    char letter;
    enum verb verb;
    const char *too_many_flags;
    const char *any_bad_flag; /* NULL: each error has its own message */
    const char *modes;        /* NULL: the command ignores the mode */
    const char *bad_mode;
} syntaxes[] = {
    {'g', VERB_MG, "CLIENT_ERROR options flags are too long"},
    {'s', VERB_MS, TOO_MANY_FLAGS, NULL, "EAPRS", "CLIENT_ERROR invalid mode for ms M token"},
    {'d', VERB_MD, TOO_MANY_FLAGS, INVALID_OR_DUPLICATE},
    {'a', VERB_MA, TOO_MANY_FLAGS, INVALID_OR_DUPLICATE, "I+D-",
     "CLIENT_ERROR invalid mode for ma M token"},
};

/* The flags of a line, as they are checked and rewritten for the server. */
struct flags {
    struct parsed *parsed;
    char *end;
    uint64_t seen; /* by letter_bit */
    const char *error;
    bool has_unknown;
    bool overflowed;
    bool long_opaque;
    char mode;
};

/* 0 for what is no letter. */
static uint64_t letter_bit(char letter)
{
    bool is_letter = (letter >= 'A' && letter <= 'Z') || (letter >= 'a' && letter <= 'z');
    return is_letter ? (uint64_t)1 << (letter - 'A') : 0;
}

static inline void forward(struct flags *flags, struct span word)
{
    char *limit = flags->parsed->options + sizeof flags->parsed->options;
    if (word.length < (size_t)(limit - flags->end))
        flags->end = span_put(span_put(flags->end, SPAN(" ")), word);
    else
        flags->overflowed = true;
}

static void forward_unsigned(struct flags *flags, struct span word, uint64_t most,
                             const char *error)
{
    char text[1 + DECIMAL_MAX_BYTES] = {word.data[0]};
    uint64_t number = 0;
    if (line_parse_unsigned(span_after(word, 1), &number) && number <= most)
        forward(flags, span_between(text, decimal_put(text + 1, number)));
    else
        flags->error = error;
}

static void forward_expiry(struct flags *flags, struct span word)
{
    char text[2 + DECIMAL_MAX_BYTES] = {word.data[0]};
    int32_t expiry = 0;
    if (line_parse_expiry(span_after(word, 1), &expiry))
        forward(flags, span_between(text, decimal_put_signed(text + 1, expiry)));
    else
        flags->error = BAD_TOKEN;
}

/* Only some servers know the flag E, and their errors differ. So the server gets a bad one too. */
static void forward_chosen_token(struct flags *flags, struct span word)
{
    uint64_t token = 0;
    flags->has_unknown = true;
    if (line_parse_unsigned(span_after(word, 1), &token))
        forward_unsigned(flags, word, UINT64_MAX, BAD_TOKEN);
    else
        forward(flags, word);
}

static bool decode_key(struct parsed *parsed)
{
    size_t length = base64_decode(parsed->key, parsed->command.key);
    parsed->command.key = (struct span){parsed->key, length};
    parsed->command.binary_key = true;
    return length > 0;
}

static void take_mode(struct flags *flags, struct span word)
{
    if (word.length == 2) {
        flags->mode = word.data[1];
        forward(flags, word);
    } else {
        flags->error = "CLIENT_ERROR incorrect length for M token";
    }
}

static void take_flag(struct flags *flags, struct span word)
{
    switch (word.data[0]) {
    case 'b':
        if (!decode_key(flags->parsed))
            flags->error = "CLIENT_ERROR error decoding key";
        else if (long_key_is_digest(flags->parsed->command.key))
            flags->error = DIGEST_KEY;
        return;
    case 'q': /* the proxy hides replies itself */
    case 'P': /* hints for proxies, which servers ignore */
    case 'L':
        return;
    case 'N':
    case 'R':
    case 'T':
        forward_expiry(flags, word);
        return;
    case 'C':
        forward_unsigned(flags, word, UINT64_MAX, BAD_TOKEN);
        return;
    case 'E':
        forward_chosen_token(flags, word);
        return;
    case 'D':
        forward_unsigned(flags, word, UINT64_MAX, "CLIENT_ERROR invalid numeric delta value");
        return;
    case 'J':
        forward_unsigned(flags, word, UINT64_MAX, "CLIENT_ERROR invalid numeric initial value");
        return;
    case 'F':
        forward_unsigned(flags, word, UINT32_MAX, flags->error ? flags->error : BAD_FORMAT);
        return;
    case 'M':
        take_mode(flags, word);
        return;
    case 'O':
        flags->long_opaque = word.length > OPAQUE_MAX_BYTES;
        if (!flags->long_opaque)
            forward(flags, word);
        return;
    case 'c':
    case 'f':
    case 'h':
    case 'k':
    case 'l':
    case 's':
    case 't':
    case 'u':
    case 'v':
    case 'I':
        forward(flags, span_first(word, 1));
        return;
    default:
        /* A newer server may know this flag, so pass it on and let the server decide. */
        flags->has_unknown = true;
        forward(flags, word);
    }
}

/* Returns NULL, or the error. */
static const char *take_flags(struct flags *flags, struct span rest)
{
    for (struct span word; (word = span_take_short_word(&rest)).length;) {
        uint64_t bit = letter_bit(word.data[0]);
        if ((unsigned char)word.data[0] >= 127 || (flags->seen & bit))
            return "CLIENT_ERROR duplicate flag";
        if (!bit)
            return INVALID_FLAG;
        flags->seen |= bit;
        take_flag(flags, word);
    }
    return flags->error;
}

static const char *check_use(const struct flags *flags, const struct syntax *syntax)
{
    if (flags->mode && syntax->modes && !strchr(syntax->modes, flags->mode))
        return syntax->bad_mode;
    return flags->long_opaque ? "CLIENT_ERROR opaque token too long" : NULL;
}

static const char *parse_flags(struct line *line, const struct syntax *syntax, bool *has_unknown)
{
    struct parsed *parsed = line->parsed;
    struct flags flags = {.parsed = parsed, .end = parsed->options};
    const char *error = take_flags(&flags, line->rest);
    *has_unknown = flags.has_unknown;
    const char *misuse = check_use(&flags, syntax);
    /* A line with an error goes to no server. So report a flag that the proxy does not know as
     * invalid, although a server might know it. */
    if ((error || misuse) && flags.has_unknown)
        error = INVALID_FLAG;
    if (error)
        return syntax->any_bad_flag ? syntax->any_bad_flag : error;
    if (misuse)
        return misuse;
    bool quiet = flags.seen & letter_bit('q');
    /* memcached replies to a quiet `ma` if the command created the item. Only the server knows
     * whether it did, so in this case pass `q` on. */
    parsed->command.fenced = syntax->verb == VERB_MA && quiet && (flags.seen & letter_bit('N'));
    if (parsed->command.fenced)
        forward(&flags, SPAN("q"));
    else
        parsed->format.quiet = quiet;
    parsed->command.options = span_between(parsed->options, flags.end);
    if (flags.seen & (letter_bit('C') | letter_bit('E')))
        parsed->command.tokens = TOKENS_OF_CLIENT;
    parsed->format.shows_token = flags.seen & letter_bit('c');
    return flags.overflowed ? syntax->too_many_flags : NULL;
}

/* `rest` follows the key. */
static bool has_too_many_words(struct span rest)
{
    size_t count = 1;
    if (rest.length < (size_t)2 * MAX_WORDS)
        return false;
    while (span_take_word(&rest).length) {
        if (++count > MAX_WORDS)
            return true;
    }
    return false;
}

static enum parse_status refuse(struct line *line, const struct syntax *syntax, const char *error)
{
    enum { LENGTH_INDEX = 2 };
    return syntax->verb == VERB_MS ? line_refuse_storage(line, error, LENGTH_INDEX)
                                   : line_answer(line, error);
}

static enum parse_status parse_storage(struct line *line, const struct syntax *syntax)
{
    uint64_t length = 0;
    if (!line_parse_length(span_take_word(&line->rest), &length))
        return refuse(line, syntax, BAD_FORMAT);
    bool has_unknown = false;
    const char *error = parse_flags(line, syntax, &has_unknown);
    if (error)
        return line_answer_and_skip(line, error, length);
    enum parse_status status = line_take_value(line, length, true);
    bool bad_data = line->parsed->command.verb == VERB_NONE;
    return bad_data && has_unknown ? line_answer(line, INVALID_FLAG) : status;
}

static enum parse_status parse_with(struct line *line, const struct syntax *syntax)
{
    struct command *command = &line->parsed->command;
    command->verb = syntax->verb;
    command->key = span_take_word(&line->rest);
    if (command->key.length == 0)
        return refuse(line, syntax, "ERROR");
    if (command->key.length > KEY_MAX_BYTES)
        return refuse(line, syntax, BAD_FORMAT);
    if (has_too_many_words(line->rest))
        return refuse(line, syntax, syntax->too_many_flags);
    if (command->verb == VERB_MS)
        return parse_storage(line, syntax);
    bool has_unknown = false;
    const char *error = parse_flags(line, syntax, &has_unknown);
    return error ? line_answer(line, error) : PARSE_COMMAND;
}

static enum parse_status parse_debug(struct line *line)
{
    struct command *command = &line->parsed->command;
    command->verb = VERB_ME;
    line->parsed->format.shows_token = true;
    command->key = span_take_word(&line->rest);
    if (command->key.length == 0 || command->key.length > KEY_MAX_BYTES ||
        (span_equal(span_take_word(&line->rest), SPAN("b")) && !decode_key(line->parsed)))
        return line_answer(line, BAD_FORMAT);
    /* The reply to `me` always echoes the key, perhaps as raw bytes. See command_hides_key. */
    if (span_find(command->key, '\n'))
        return line_answer(line, "CLIENT_ERROR me cannot show a key that holds a newline");
    return PARSE_COMMAND;
}

enum parse_status meta_parse(struct line *line, char letter)
{
    for (size_t i = 0; i < COUNT_OF(syntaxes); i++) {
        if (syntaxes[i].letter == letter)
            return parse_with(line, &syntaxes[i]);
    }
    /* Answers go out in order, so MN follows everything before it. */
    if (letter == 'n')
        return line_answer(line, "MN");
    return letter == 'e' ? parse_debug(line) : line_answer(line, "ERROR");
}
