#include <ctype.h>
#include <inttypes.h>
#include <openssl/evp.h>
#include <stdio.h>

#include "backend/pipeline.h"
#include "fuzz.h"
#include "wire.h"

/* memcached hangs up on a longer line, and runs the data of an `ms` with more words. */
enum { LINE_MAX_BYTES = 2048, META_MAX_WORDS = 19 };

/* The words after the verb: key, flags, expiry, length, number, and any options. */
static const struct {
    const char *name;
    const char *words;
} grammar[VERB_COUNT] = {
    [VERB_GET] = {"get", "k"},
    [VERB_GETS] = {"gets", "k"},
    [VERB_GAT] = {"gat", "ek"},
    [VERB_GATS] = {"gats", "ek"},
    [VERB_SET] = {"set", "kfel"},
    [VERB_ADD] = {"add", "kfel"},
    [VERB_REPLACE] = {"replace", "kfel"},
    [VERB_APPEND] = {"append", "kfel"},
    [VERB_PREPEND] = {"prepend", "kfel"},
    [VERB_CAS] = {"cas", "kfeln"},
    [VERB_DELETE] = {"delete", "k"},
    [VERB_INCR] = {"incr", "kn"},
    [VERB_DECR] = {"decr", "kn"},
    [VERB_TOUCH] = {"touch", "ke"},
    [VERB_MG] = {"mg", "ko"},
    [VERB_MS] = {"ms", "klo"},
    [VERB_MD] = {"md", "ko"},
    [VERB_MA] = {"ma", "ko"},
    [VERB_ME] = {"me", "ko"},
    [VERB_FLUSH_ALL] = {"flush_all", "e"},
    [VERB_STATS] = {"stats", "r"},
};

static void take_exactly(struct span *rest, struct span expected)
{
    REQUIRE(span_starts_with(*rest, expected));
    *rest = span_after(*rest, expected.length);
}

static struct span take_word(struct span *line)
{
    take_exactly(line, SPAN(" "));
    REQUIRE(line->length && line->data[0] != ' ');
    return span_take_word(line);
}

static void check_number(struct span word, bool negative, uint64_t magnitude)
{
    char digits[32];
    snprintf(digits, sizeof digits, "%s%" PRIu64, negative ? "-" : "", magnitude);
    REQUIRE(span_equal(word, span_of(digits)));
}

static void check_key(struct span word, const struct command *command)
{
    unsigned char encoded[2 * KEY_MAX_BYTES];
    struct span key = command->key;
    REQUIRE(key.length <= KEY_MAX_BYTES && word.length <= KEY_MAX_BYTES);
    if (command->binary_key) {
        REQUIRE(command_has(command, TRAIT_META));
        EVP_EncodeBlock(encoded, (const unsigned char *)key.data, (int)key.length);
        key = span_of((const char *)encoded);
    }
    REQUIRE(span_equal(word, key));
}

/* Only a fenced command may be quiet: any other must get its reply. */
static void check_flags(struct span *line, size_t words, const struct command *command)
{
    bool seen[256] = {false};
    for (; line->length; words++) {
        unsigned char letter = (unsigned char)take_word(line).data[0];
        REQUIRE(isalpha(letter) && !seen[letter]);
        seen[letter] = true;
    }
    REQUIRE(words <= META_MAX_WORDS);
    REQUIRE(seen['b'] == command->binary_key && seen['q'] == command->fenced);
    REQUIRE(!seen['k'] || !span_find(command->key, '\n'));
}

/* Other reports change the server or never end. */
static void check_report(struct span *line)
{
    static const char *const names[] = {"settings", "items", "slabs", "sizes", "reset", "extstore"};
    if (line->length == 0)
        return;
    struct span name = take_word(line);
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        if (span_equal(name, span_of(names[i])))
            return;
    }
    REQUIRE(span_equal(name, SPAN("cachedump")));
    REQUIRE(isdigit((unsigned char)take_word(line).data[0]));
    REQUIRE(isdigit((unsigned char)take_word(line).data[0]));
}

static void check_line(struct span line, const struct command *command)
{
    const char *words = grammar[command->verb].words;
    REQUIRE(words && line.length + 2 <= LINE_MAX_BYTES && !span_find(line, '\0'));
    take_exactly(&line, span_of(grammar[command->verb].name));
    for (const char *word = words; *word; word++) {
        int64_t expiry = command->expiry;
        if (*word == 'k')
            check_key(take_word(&line), command);
        else if (*word == 'f')
            check_number(take_word(&line), false, command->flags);
        else if (*word == 'e')
            check_number(take_word(&line), expiry < 0, (uint64_t)imaxabs(expiry));
        else if (*word == 'l')
            check_number(take_word(&line), false, command->value.bytes.length);
        else if (*word == 'n')
            check_number(take_word(&line), false, command->number);
        else if (*word == 'o')
            check_flags(&line, strlen(words), command);
        else
            check_report(&line);
    }
    REQUIRE(line.length == 0);
}

static bool is_item_of_proxy(struct span key)
{
    return span_starts_with(key, SPAN("ringway:lock:")) ||
           span_starts_with(key, SPAN("ringway:copy:")) || span_equal(key, SPAN("ringway:flush"));
}

void wire_send(const struct command *command, struct text *sent)
{
    struct pipeline pipeline = {.version = VERSION(1, 6, 18), .item_limit.bytes = MIB};
    struct request request = {.command = *command};
    struct output output = {0};
    size_t start = sent->length;
    REQUIRE(!is_item_of_proxy(command->key) || !command_changes_reads(command));
    request_queue_push(&pipeline.waiting, &request);
    pipeline_write(&pipeline, &output);
    fuzz_drain(&output, sent);

    struct span rest = span_after(text_span(sent), start);
    const char *newline = span_find(rest, '\n');
    REQUIRE(newline && newline > rest.data);
    struct span line = span_between(rest.data, newline - 1);
    check_line(line, command);
    rest = span_after(rest, line.length);
    take_exactly(&rest, SPAN("\r\n"));
    if (strchr(grammar[command->verb].words, 'l')) {
        take_exactly(&rest, command->value.bytes);
        take_exactly(&rest, SPAN("\r\n"));
    }
    if (command->fenced)
        take_exactly(&rest, SPAN("mn\r\n"));
    REQUIRE(rest.length == 0);
}
