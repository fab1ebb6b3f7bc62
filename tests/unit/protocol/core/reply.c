#include "protocol/core/reply.h"

#include "unit.h"

static enum reply_status parse(struct span input, struct reply *reply, size_t *bytes)
{
    return reply_parse((struct slice){input}, reply, bytes);
}

static const struct {
    const char *text;
    enum reply_kind kind;
} replies[] = {
    {"VALUE a 0 5\r\nEND\r\n\r\n", REPLY_VALUE},
    {"VALUE a 0 0 1\r\n\r\n", REPLY_VALUE},
    {"END\r\n", REPLY_END},
    {"STORED\r\n", REPLY_STORED},
    {"NOT_STORED\r\n", REPLY_NOT_STORED},
    {"EXISTS\r\n", REPLY_EXISTS},
    {"NOT_FOUND\r\n", REPLY_NOT_FOUND},
    {"DELETED\r\n", REPLY_DELETED},
    {"TOUCHED\r\n", REPLY_TOUCHED},
    {"42\r\n", REPLY_NUMBER},
    {"OK\r\n", REPLY_OK},
    {"RESET\r\n", REPLY_RESET},
    {"VERSION 1.6\r\n", REPLY_VERSION},
    {"STAT a 1\r\nSTAT b END\r\nEND\r\n", REPLY_REPORT},
    {"ERROR\r\n", REPLY_ERROR},
    {"CLIENT_ERROR x\r\n", REPLY_CLIENT_ERROR},
    {"SERVER_ERROR x\r\n", REPLY_SERVER_ERROR},
};

TEST_EACH(a_reply_is_complete_at_its_last_byte_and_no_sooner, COUNT_OF(replies))
{
    struct text input = {0};
    struct reply reply;
    size_t bytes = 0;
    size_t length = strlen(replies[_i].text);
    text_printf(&input, "%sEND\r\n", replies[_i].text);
    for (size_t arrived = 0; arrived <= input.length; arrived++) {
        enum reply_status status = parse(span_first(text_span(&input), arrived), &reply, &bytes);
        ck_assert_int_eq(status, arrived < length ? REPLY_INCOMPLETE : REPLY_COMPLETE);
        ck_assert(bytes == length || (arrived < length && bytes == 0));
    }
    ck_assert_int_eq(reply.kind, replies[_i].kind);
    text_free(&input);
}

TEST(a_value_has_its_key_flags_and_token)
{
    struct reply reply;
    size_t bytes = 0;
    ck_assert_int_eq(parse(SPAN("VALUE key 4294967295 2 77\r\nhi\r\n"), &reply, &bytes),
                     REPLY_COMPLETE);
    ASSERT_SPAN(reply.key, "key");
    ASSERT_SPAN(reply.value.bytes, "hi");
    ck_assert(reply.flags == UINT32_MAX && reply.has_cas && reply.cas == 77);
}

static const char *const nonsense[] = {
    "\n",
    "\r\n",
    "END\n",
    "ENDS\r\n",
    "HTTP/1.1 400 Bad Request\r\n",
    "-1\r\n",
    "VALUE a 0\r\n",
    "VALUE  a 0 1\r\nx\r\n",
    "VALUE a 0 1\r\nxy\r\n",
    "VALUE a 4294967296 1\r\n",
    "VALUE a 0 18446744073709551615\r\n",
    "VALUE a 0 1 2 3\r\n",
    "STAT a 1\r\nSTORED\r\n",
};

TEST_EACH(nonsense_is_malformed, COUNT_OF(nonsense))
{
    struct reply reply;
    size_t bytes = 0;
    ck_assert_int_eq(parse(span_of(nonsense[_i]), &reply, &bytes), REPLY_MALFORMED);
}

TEST(a_line_that_never_ends_is_malformed)
{
    static const char line[64 * KIB];
    struct reply reply;
    size_t bytes = 0;
    ck_assert_int_eq(parse((struct span){line, sizeof line}, &reply, &bytes), REPLY_MALFORMED);
}
