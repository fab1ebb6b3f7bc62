#include "protocol/client/classic.h"

#include <stdio.h>

#include "base/core/macros.h"
#include "protocol/client/reserved.h"

#define BAD_EXPIRY "CLIENT_ERROR invalid exptime argument"

/* More words than any command needs, so that a line with too many can be recognised. */
enum { MAX_WORDS = 7 };
/* Which word of a storage line is the length of the data. */
enum { LENGTH_INDEX = 4 };
/* The highest slab class in memcached. */
enum { MAX_SLAB_CLASS = 63 };
#define MULTI_GET_MAX_KEYS ((size_t)1000000)

/* The words after the verb. */
struct words {
    struct span at[MAX_WORDS];
    size_t count;
};

static enum parse_status check_key(struct line *line, struct span key)
{
    line->parsed->command.key = key;
    return key.length > KEY_MAX_BYTES ? line_answer(line, BAD_FORMAT) : PARSE_COMMAND;
}

static enum parse_status parse_storage(struct line *line, const struct words *words)
{
    struct command *command = &line->parsed->command;
    uint64_t flags = 0;
    uint64_t length = 0;
    command->key = words->at[0];
    if (command->key.length > KEY_MAX_BYTES || !line_parse_unsigned(words->at[1], &flags) ||
        flags > UINT32_MAX || !line_parse_expiry(words->at[2], &command->expiry) ||
        !line_parse_length(words->at[3], &length) ||
        (command->verb == VERB_CAS && !line_parse_unsigned(words->at[4], &command->number)))
        return line_refuse_storage(line, BAD_FORMAT, LENGTH_INDEX);
    command->flags = (uint32_t)flags;
    if (command->verb == VERB_CAS)
        command->tokens = TOKENS_OF_CLIENT;
    return line_take_value(line, length, command->verb == VERB_SET);
}

static enum parse_status parse_delete(struct line *line, const struct words *words)
{
    /* After the key there may be a 0, left from when a delete could be delayed. */
    size_t expected = words->count > 1 && span_equal(words->at[1], SPAN("0")) ? 2 : 1;
    line->parsed->format.noreply &= words->count > 1;
    if (words->count != expected + line->parsed->format.noreply)
        return line_answer(line, BAD_FORMAT ".  Usage: delete <key> [noreply]");
    return check_key(line, words->at[0]);
}

static enum parse_status parse_arithmetic(struct line *line, const struct words *words)
{
    if (words->at[0].length <= KEY_MAX_BYTES &&
        !line_parse_unsigned(words->at[1], &line->parsed->command.number))
        return line_answer(line, "CLIENT_ERROR invalid numeric delta argument");
    return check_key(line, words->at[0]);
}

static enum parse_status parse_touch(struct line *line, const struct words *words)
{
    if (words->at[0].length <= KEY_MAX_BYTES &&
        !line_parse_expiry(words->at[1], &line->parsed->command.expiry))
        return line_answer(line, BAD_EXPIRY);
    return check_key(line, words->at[0]);
}

static enum parse_status parse_flush_all(struct line *line, const struct words *words)
{
    if (words->count > line->parsed->format.noreply &&
        !line_parse_expiry(words->at[0], &line->parsed->command.expiry))
        return line_answer(line, BAD_EXPIRY);
    return PARSE_COMMAND;
}

/* The proxy answers this itself, so that one client cannot flood the logs of all servers. */
static enum parse_status parse_verbosity(struct line *line, const struct words *words)
{
    uint64_t level = 0;
    return line_answer(line, line_parse_unsigned(words->at[0], &level) ? "OK" : BAD_FORMAT);
}

static enum parse_status parse_cachedump(struct line *line, const struct words *words)
{
    struct parsed *parsed = line->parsed;
    uint64_t slab_class = 0;
    uint64_t limit = 0;
    if (words->count < 3)
        return line_answer(line, "CLIENT_ERROR bad command line");
    if (!line_parse_unsigned(words->at[1], &slab_class) ||
        !line_parse_unsigned(words->at[2], &limit))
        return line_answer(line, BAD_FORMAT);
    if (slab_class > MAX_SLAB_CLASS)
        return line_answer(line, "CLIENT_ERROR Illegal slab id");
    snprintf(parsed->options, sizeof parsed->options, " cachedump %zu %zu", (size_t)slab_class,
             size_min(limit, UINT32_MAX));
    parsed->command.options = span_of(parsed->options);
    return PARSE_COMMAND;
}

static enum parse_status parse_stats(struct line *line, const struct words *words)
{
    line->parsed->format.noreply = false;
    if (command_make_stats(&line->parsed->command, words->at[0]))
        return PARSE_COMMAND;
    if (span_equal(words->at[0], SPAN("cachedump")))
        return parse_cachedump(line, words);
    return line_answer(line, "ERROR");
}

static enum parse_status parse_version(struct line *line, const struct words *words)
{
    line->parsed->format.noreply = false;
    return line_answer(line, "VERSION " PROTOCOL_VERSION);
}

static enum parse_status parse_shutdown(struct line *line, const struct words *words)
{
    line->parsed->format.noreply = false;
    return line_answer(line, "ERROR: shutdown not enabled");
}

static enum parse_status parse_quit(struct line *line, const struct words *words)
{
    return PARSE_CLOSE;
}

static const struct syntax {
    struct span name;
    enum verb verb;
    unsigned char least_words;
    unsigned char most_words;
    enum parse_status (*parse)(struct line *line, const struct words *words);
} syntaxes[] = {
    {SPAN_INIT("set"), VERB_SET, 4, MAX_WORDS, parse_storage},
    {SPAN_INIT("delete"), VERB_DELETE, 1, 3, parse_delete},
    {SPAN_INIT("add"), VERB_ADD, 4, MAX_WORDS, parse_storage},
    {SPAN_INIT("incr"), VERB_INCR, 2, 3, parse_arithmetic},
    {SPAN_INIT("decr"), VERB_DECR, 2, 3, parse_arithmetic},
    {SPAN_INIT("cas"), VERB_CAS, 4, MAX_WORDS, parse_storage},
    {SPAN_INIT("touch"), VERB_TOUCH, 2, 3, parse_touch},
    {SPAN_INIT("replace"), VERB_REPLACE, 4, MAX_WORDS, parse_storage},
    {SPAN_INIT("append"), VERB_APPEND, 4, MAX_WORDS, parse_storage},
    {SPAN_INIT("prepend"), VERB_PREPEND, 4, MAX_WORDS, parse_storage},
    {SPAN_INIT("flush_all"), VERB_FLUSH_ALL, 0, 2, parse_flush_all},
    {SPAN_INIT("verbosity"), VERB_NONE, 1, 2, parse_verbosity},
    {SPAN_INIT("stats"), VERB_STATS, 0, MAX_WORDS, parse_stats},
    {SPAN_INIT("version"), VERB_NONE, 0, MAX_WORDS, parse_version},
    {SPAN_INIT("shutdown"), VERB_NONE, 0, MAX_WORDS, parse_shutdown},
    {SPAN_INIT("quit"), VERB_NONE, 0, MAX_WORDS, parse_quit},
};

/* A storage line with too few words has a length only if a NUL cut the line short. */
static enum parse_status refuse_word_count(struct line *line, const struct syntax *syntax)
{
    if (syntax->parse != parse_storage)
        return line_answer(line, "ERROR");
    enum parse_status status = line_refuse_storage(line, "ERROR", LENGTH_INDEX);
    line->parser->answers_skipped_data = line->parser->skip_bytes > 0;
    return status;
}

static bool ends_in_noreply(const struct words *words, struct span rest)
{
    if (words->count == 0)
        return false;
    struct span last = words->at[words->count - 1];
    for (struct span word; rest.length && (word = span_take_word(&rest)).length;)
        last = word;
    return span_equal(last, SPAN("noreply"));
}

static enum parse_status parse_with(struct line *line, const struct syntax *syntax)
{
    struct words words;
    for (words.count = 0; words.count < MAX_WORDS; words.count++) {
        words.at[words.count] = span_take_word(&line->rest);
        if (words.at[words.count].length == 0)
            break;
    }
    if (words.count < syntax->least_words || words.count > syntax->most_words)
        return refuse_word_count(line, syntax);
    line->parsed->command.verb = syntax->verb;
    line->parsed->format.noreply = ends_in_noreply(&words, line->rest);
    return syntax->parse(line, &words);
}

enum parse_status classic_next_key(struct parser *parser, struct span input, struct parsed *parsed)
{
    struct span rest = span_first(input, parser->keys_bytes);
    parsed->command.verb = parser->keys_verb;
    parsed->command.expiry = parser->keys_expiry;
    parsed->command.key = span_take_word(&rest);
    rest = span_skip_spaces(rest);
    parsed->format.continued = rest.length > 0;
    parsed->used_bytes = parser->keys_bytes - rest.length;
    if (rest.length == 0)
        parsed->used_bytes += parser->line_end_bytes;
    parser->keys_bytes = rest.length;
    return PARSE_COMMAND;
}

static bool has_long_key(struct span keys)
{
    while (keys.length > KEY_MAX_BYTES) {
        /* Every key that ends within the next KEY_MAX_BYTES + 1 bytes is short enough. */
        const char *space = memrchr(keys.data, ' ', KEY_MAX_BYTES + 1);
        if (!space)
            return true;
        keys = span_between(space + 1, span_end(keys));
    }
    return false;
}

static bool has_too_many_keys(struct span keys)
{
    size_t count = 0;
    if (keys.length <= 2 * MULTI_GET_MAX_KEYS)
        return false;
    while (count <= MULTI_GET_MAX_KEYS && span_take_word(&keys).length)
        count++;
    return count > MULTI_GET_MAX_KEYS;
}

static enum parse_status parse_retrieval(struct line *line, enum verb verb)
{
    struct parser *parser = line->parser;
    struct span keys = span_skip_spaces(line->rest);
    if (keys.length == 0)
        return line_answer(line, "ERROR");
    parser->keys_expiry = 0;
    if (verb_table[verb].traits & TRAIT_EXPIRY) {
        if (!line_parse_expiry(span_take_word(&keys), &parser->keys_expiry))
            return line_answer(line, BAD_EXPIRY);
        keys = span_skip_spaces(keys);
        if (keys.length == 0)
            return line_answer(line, "END");
        if (reserved_is_among(keys))
            return line_answer(line, RESERVED_ERROR);
    }
    if (has_long_key(keys))
        return line_answer(line, BAD_FORMAT);
    if (has_too_many_keys(keys)) {
        line->parsed->exceeded = LIMIT_KEYS;
        return line_answer(line, "CLIENT_ERROR a multi-get can have at most 1000000 keys");
    }

    size_t before_keys = (size_t)(keys.data - line->input.bytes.data);
    parser->keys_verb = verb;
    parser->keys_bytes = keys.length;
    parser->line_end_bytes = line->bytes - before_keys - keys.length;
    classic_next_key(parser, keys, line->parsed);
    line->parsed->used_bytes += before_keys;
    return PARSE_COMMAND;
}

/* Answers ERROR, or closes the connection if the line looks like HTTP. memcached does the same, so
 * that a web page cannot smuggle commands in the body of a request. memcached skips the check for
 * HTTP if the first letter is that of one of its groups of commands. */
static enum parse_status parse_unknown(struct line *line, struct span name)
{
    if (name.length < 2 || strchr("gsacidt", name.data[0]))
        return line_answer(line, "ERROR");
    struct span last = name;
    for (struct span word; (word = span_take_word(&line->rest)).length;)
        last = word;
    return span_starts_with(last, SPAN("HTTP/")) ? PARSE_CLOSE : line_answer(line, "ERROR");
}

enum parse_status classic_parse(struct line *line, struct span name)
{
    for (enum verb verb = VERB_GET; verb <= VERB_GATS; verb++) {
        if (span_equal(name, verb_table[verb].name))
            return parse_retrieval(line, verb);
    }
    for (size_t i = 0; i < COUNT_OF(syntaxes); i++) {
        if (span_equal(name, syntaxes[i].name))
            return parse_with(line, &syntaxes[i]);
    }
    return parse_unknown(line, name);
}
