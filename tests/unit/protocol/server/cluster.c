#include "protocol/server/cluster.h"

#include "unit.h"

#define HEADER "CONFIG cluster 0 64\r\n"
#define WITH_NODES(nodes) HEADER "12\n" nodes "\n\r\nEND\r\n"

static const struct {
    const char *reply;
    const char *addresses;
} valid[] = {
    {WITH_NODES("a.test|10.0.0.1|11211 b.test|10.0.0.2|11212"), "a.test:11211 b.test:11212 "},
    {WITH_NODES("a.test||11211 "), "a.test:11211 "},
    {WITH_NODES("10.0.0.1|10.0.0.1|11211"), "10.0.0.1:11211 "},
    {WITH_NODES("|10.0.0.1|1 |2001:db8::1|65535"), "10.0.0.1:1 [2001:db8::1]:65535 "},
    {HEADER "12\r\na.test|10.0.0.1|11211\r\nEND\r\n", "a.test:11211 "},
};

TEST_EACH(a_cluster_reply_gives_its_version_and_each_node, COUNT_OF(valid))
{
    struct cluster_reply reply;
    ck_assert_int_eq(cluster_parse(span_of(valid[_i].reply), &reply), CLUSTER_COMPLETE);
    ck_assert_uint_eq(reply.version, 12);
    struct text listed = {0};
    for (size_t i = 0; i < reply.node_count; i++) {
        struct address address;
        ck_assert(cluster_take_node(&reply.nodes, &address));
        text_printf(&listed, "%s ", address.text);
    }
    ck_assert_str_eq(text_string(&listed), valid[_i].addresses);
    text_free(&listed);
}

TEST_EACH(a_cluster_reply_that_is_cut_off_anywhere_is_incomplete, COUNT_OF(valid))
{
    struct span whole = span_of(valid[_i].reply);
    struct cluster_reply reply;
    for (size_t length = 0; length < whole.length; length++)
        ASSERT_QUIETLY(cluster_parse(span_first(whole, length), &reply) == CLUSTER_INCOMPLETE);
}

static const struct {
    const char *reply;
    const char *cause;
} invalid[] = {
    {"ERROR\r\n", "does not know"},
    {"END\r\n", "no configuration"},
    {HEADER "twelve\n", "no version"},
    {HEADER "99999999999999999999999\n", "no version"},
    {WITH_NODES(""), "no node"},
    {WITH_NODES("  "), "no node"},
    {WITH_NODES("a||1 b|11211"), "host|ip|port"},
    {WITH_NODES("||11211"), "host|ip|port"},
    {WITH_NODES("a||0"), "host|ip|port"},
    {WITH_NODES("a||65537"), "host|ip|port"},
    {WITH_NODES("a||1|2"), "host|ip|port"},
    {WITH_NODES("a:1||2"), "host|ip|port"},
    {WITH_NODES("/run/a.sock||1"), "host|ip|port"},
    {WITH_NODES("a||1\nb||1"), "goes on"},
};

TEST_EACH(a_bad_cluster_reply_is_refused_with_its_cause, COUNT_OF(invalid))
{
    struct cluster_reply reply;
    ck_assert_int_eq(cluster_parse(span_of(invalid[_i].reply), &reply), CLUSTER_INVALID);
    ck_assert_ptr_nonnull(strstr(reply.error, invalid[_i].cause));
}

TEST(a_cluster_reply_without_an_end_is_refused_at_the_limit)
{
    struct text text = {0};
    text_append(&text, SPAN(HEADER "1\n"));
    while (text.length < CLUSTER_REPLY_MAX_BYTES)
        text_append(&text, SPAN("a||1 "));
    struct cluster_reply reply;
    ck_assert_int_eq(cluster_parse(text_span(&text), &reply), CLUSTER_INVALID);
    ck_assert_str_eq(reply.error, "its reply is too long");
    text_free(&text);
}
