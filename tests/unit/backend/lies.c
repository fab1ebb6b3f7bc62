/* Corrupts one byte of a reply, in every way and at every offset. */
#include "backend/pipeline.h"
#include "base/core/macros.h"
#include "protocol/client/parser.h"
#include "unit.h"

/* `unchecked` has a caret under each byte of the reply whose change cannot be detected. The values
 * contain line ends, so that a wrong length can look right. The meta reply's value has none,
 * because that reply has no END that would reveal the wrong length. */
static const struct exchange {
    const char *commands;
    const char *reply;
    const char *unchecked;
    const char *values[3];
} exchanges[] = {
    {"get one\n", "VALUE one 7 3\r\na\r\n\r\nEND\r\n", "          ^    ^^^", {"a\r\n"}},
    {"gets one\n", "VALUE one 7 4 9\r\na\r\nb\r\nEND\r\n", "          ^   ^  ^^^^", {"a\r\nb"}},
    {"get one\nget two six\n",
     "VALUE one 7 4\r\na\r\nb\r\nVALUE six 8 1\r\nc\r\nEND\r\n",
     "          ^    ^^^^            ^    ^",
     {"a\r\nb", NULL, "c"}},
    {"get one\ndelete two\n",
     "VALUE one 7 1\r\na\r\nEND\r\nDELETED\r\n",
     "          ^    ^",
     {"a"}},
    {"mg one v f\n", "VA 3 f7\r\nabc\r\n", "     ^^  ^^^", {"abc"}},
};

static struct request requests[3];
static const struct exchange *exchange;
static bool lie_is_unchecked;
static size_t values_given, wrong_values;

static void complete(struct request *request, const struct reply *reply)
{
    if (reply->kind != REPLY_VALUE && reply->kind != REPLY_VA)
        return;
    const char *value = exchange->values[request - requests];
    values_given++;
    wrong_values += !value || strlen(value) != reply->value.bytes.length ||
                    (!lie_is_unchecked && !span_equal(reply->value.bytes, span_of(value)));
}

static void ask(struct pipeline *pipeline)
{
    struct parser parser = {0};
    struct output output = {0};
    struct parsed parsed;
    struct request *request = requests;
    for (struct span rest = span_of(exchange->commands); rest.length; request++) {
        ASSERT_QUIETLY(parser_next(&parser, (struct slice){rest}, MIB, &parsed) == PARSE_COMMAND);
        rest = span_after(rest, parsed.used_bytes);
        *request = (struct request){.command = parsed.command, .done = complete};
        request_queue_push(&pipeline->waiting, request);
    }
    pipeline_write(pipeline, &output);
    output_clear(&output);
}

/* The bytes arrive `step` at a time, and then the connection ends. */
static void play(struct span bytes, size_t step)
{
    struct pipeline pipeline = {.version = VERSION(1, 6, 18)};
    struct input input = {.unread.bytes = span_first(bytes, 0)};
    values_given = wrong_values = 0;
    ask(&pipeline);
    for (const char *error = NULL; !error && bytes.length;) {
        size_t length = size_min(step, bytes.length);
        input.unread.bytes.length += length;
        bytes = span_after(bytes, length);
        error = pipeline_read(&pipeline, &input);
    }
    pipeline_reset(&pipeline, SPAN("lost\r\n"));
}

static void lie(size_t offset, size_t dropped, struct span inserted)
{
    char told[100];
    struct span truth = span_of(exchange->reply);
    char *end = span_put(span_put(told, span_first(truth, offset)), inserted);
    end = span_put(end, span_after(truth, offset + dropped));
    lie_is_unchecked = offset < strlen(exchange->unchecked) && exchange->unchecked[offset] == '^';
    for (size_t step = 1; step <= sizeof told; step *= sizeof told) {
        play(span_between(told, end), step);
        if (wrong_values)
            ck_abort_msg("a wrong value came of: %.*s", (int)(end - told), told);
    }
}

TEST_EACH(a_byte_changed_added_or_dropped_gives_no_other_value, COUNT_OF(exchanges))
{
    exchange = &exchanges[_i];
    play(span_of(exchange->reply), 1);
    ck_assert_uint_eq(values_given, exchange->values[2] ? 2 : 1);
    for (size_t offset = 0; exchange->reply[offset]; offset++) {
        lie(offset, 1, SPAN(""));
        for (int byte = 0; byte <= UINT8_MAX; byte++) {
            lie(offset, 0, (struct span){&(char){(char)byte}, 1});
            lie(offset, 1, (struct span){&(char){(char)byte}, 1});
        }
    }
}
