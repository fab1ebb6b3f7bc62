#include "backend/pipeline.h"

#include "protocol/client/parser.h"
#include "unit.h"

static struct pipeline pipeline;
static struct request requests[2000];
/* "INDEX=VALUE " or "INDEX=LINE " for each request that was completed. */
static struct text completions;

static void complete(struct request *request, const struct reply *reply)
{
    struct span what = reply->kind == REPLY_VALUE ? reply->value.bytes : reply_text(reply);
    text_printf(&completions, "%td=%.*s ", request - requests, SPAN_ARGUMENTS(what));
}

/* Starts afresh with these commands, and returns what is written to the server. */
static const char *ask_of(uint64_t version, const char *commands)
{
    struct parser parser = {0};
    struct output output = {0};
    struct parsed parsed;
    pipeline = (struct pipeline){.version = version};
    text_clear(&completions);
    struct request *request = requests;
    for (struct span rest = span_of(commands); rest.length; request++) {
        ASSERT_QUIETLY(parser_next(&parser, (struct slice){rest}, MIB, &parsed) == PARSE_COMMAND);
        rest = span_after(rest, parsed.used_bytes);
        *request = (struct request){.command = parsed.command, .done = complete};
        request_queue_push(&pipeline.waiting, request);
    }
    pipeline_write(&pipeline, &output);
    return unit_drain(&output);
}

static const char *ask(const char *commands)
{
    return ask_of(VERSION_UNKNOWN, commands);
}

/* The server's bytes arrive `step` at a time. Returns what pipeline_read objects to. */
static const char *answer(const char *replies, size_t step)
{
    struct input input = {.unread.bytes = {replies, 0}};
    const char *error = NULL;
    while (!error && *span_end(input.unread.bytes)) {
        input.unread.bytes.length += strnlen(span_end(input.unread.bytes), step);
        error = pipeline_read(&pipeline, &input);
    }
    return error;
}

TEST(neighbouring_gets_are_joined)
{
    ck_assert_str_eq(ask("get a\nget b c\ngets d\ngets e\n"), "get a b c\r\ngets d e\r\n");
}

TEST(gets_are_never_joined_across_a_write)
{
    const char *commands = "get a\r\nset a 0 0 1\r\nx\r\nget a\r\ndelete a\r\nget a\r\n";
    ck_assert_str_eq(ask(commands), commands);
}

TEST(touching_gets_are_joined_only_with_the_same_expiry)
{
    ck_assert_str_eq(ask("gat 1 a\ngat 1 b\ngat 2 c\n"), "gat 1 a b\r\ngat 2 c\r\n");
}

static const struct {
    const char *start;
    int key_bytes;
    uint64_t version;
    size_t most_keys, most_bytes;
} caps[] = {
    {"get", 4, VERSION(1, 6, 13), 512, SIZE_MAX},
    {"get", KEY_MAX_BYTES, VERSION(1, 6, 12), 512, 1024},
    {"gat 100", KEY_MAX_BYTES, VERSION(1, 6, 13), 512, 1024},
};

TEST_EACH(a_join_is_capped_and_no_key_is_lost, COUNT_OF(caps))
{
    struct text commands = {0};
    for (int i = 0; i < 1200; i++)
        text_printf(&commands, "%s %0*d\n", caps[_i].start, caps[_i].key_bytes, i);
    size_t total = 0;
    for (struct span rest = span_of(ask_of(caps[_i].version, text_string(&commands)));
         rest.length;) {
        struct span line = span_take_line(&rest);
        size_t keys = (line.length - strlen(caps[_i].start)) / (size_t)(caps[_i].key_bytes + 1);
        ck_assert_uint_le(keys, caps[_i].most_keys);
        ck_assert_uint_le(line.length + 2, caps[_i].most_bytes);
        total += keys;
    }
    ck_assert_uint_eq(total, 1200);
    text_free(&commands);
}

/* Commands, the server's bytes, and the completions. */
static const char *const exchanges[][3] = {
    {"get a b c\n", "VALUE b 0 1\r\nB\r\nEND\r\n", "0=END 1=B 2=END "},
    {"get a b\nincr n 1\n", "VALUE b 0 1\r\nB\r\nEND\r\n7\r\n", "0=END 1=B 2=7 "},
    {"get a b a\n", "VALUE a 0 1\r\n1\r\nVALUE a 0 1\r\n2\r\nEND\r\n", "0=1 1=END 2=2 "},
    {"get a\ngets a\n", "END\r\nVALUE a 0 1 9\r\nA\r\nEND\r\n", "0=END 1=A "},
    {"get a b\n", "VALUE a 0 1\r\nA\r\nSERVER_ERROR x\r\n", "0=A 1=SERVER_ERROR x "},
    {"get a b\ndelete c\n", "SERVER_ERROR x\r\nDELETED\r\n",
     "0=SERVER_ERROR x 1=SERVER_ERROR x 2=DELETED "},
};

TEST_EACH(each_request_gets_its_own_reply_however_the_bytes_arrive, COUNT_OF(exchanges))
{
    for (size_t step = 1; step <= strlen(exchanges[_i][1]); step++) {
        ask(exchanges[_i][0]);
        ck_assert_pstr_eq(answer(exchanges[_i][1], step), NULL);
        ck_assert_str_eq(text_string(&completions), exchanges[_i][2]);
        ck_assert(!pipeline_expects_reply(&pipeline));
    }
}

/* Commands, the server's bytes, part of the objection, and the completions after the reset. */
static const char *const lies[][4] = {
    {"get a b\n", "VALUE z 0 1\r\nZ\r\nEND\r\n", "not asked for", "0=lost 1=lost "},
    {"get a\ngets b\n", "VALUE b 0 1 1\r\nB\r\nEND\r\n", "not asked for", "0=lost 1=lost "},
    {"gets a\n", "VALUE a 0 1\r\nA\r\nEND\r\n", "no sense", "0=lost "},
    {"get a\n", "STORED\r\n", "no sense", "0=lost "},
    {"get a\n", "hello\r\n", "no sense", "0=lost "},
    {"delete a\n", "VALUE a 0 1\r\nA\r\nEND\r\n", "no sense", "0=lost "},
    {"get a\ndelete b\n", "VALUE a 0 1\r\nA\r\nDELETED\r\n", "no sense", "0=lost 1=lost "},
    {"get a\n", "VALUE a 0 1\r\nA\r\nVALUE a 0 1\r\nA\r\nEND\r\n", "no sense", "0=A "},
    {"get a\n", "END\r\nEND\r\n", "without being asked", "0=END "},
    {"set a 0 0 1\r\nx\r\nget b\n", "ERROR\r\nERROR\r\n", "refused", "0=ERROR 1=lost "},
};

TEST_EACH(a_reply_out_of_sync_fails_the_connection_and_reaches_nobody, COUNT_OF(lies))
{
    ask(lies[_i][0]);
    const char *error = answer(lies[_i][1], KIB);
    ck_assert_msg(error && strstr(error, lies[_i][2]), "the objection is: %s", error);
    pipeline_reset(&pipeline, SPAN("lost\r\n"));
    ck_assert_str_eq(text_string(&completions), lies[_i][3]);
    ck_assert(!pipeline_expects_reply(&pipeline));
}

TEST(a_reset_fails_what_was_sent_and_keeps_what_was_not)
{
    struct output output = {0};
    ask("incr a 1\n");
    requests[1] = (struct request){.command = {.verb = VERB_GET, .key = SPAN("b")}};
    request_queue_push(&pipeline.waiting, &requests[1]);
    pipeline_reset(&pipeline, SPAN("lost\r\n"));
    pipeline_write(&pipeline, &output);
    ck_assert_str_eq(text_string(&completions), "0=lost ");
    ck_assert_str_eq(unit_drain(&output), "get b\r\n");
}
