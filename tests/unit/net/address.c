#include "net/address.h"

#include "unit.h"

static const struct {
    const char *written;
    enum address_kind kind;
    const char *host, *text;
} valid[] = {
    {"Cache_1.example", ADDRESS_NAME, "Cache_1.example", "Cache_1.example:11211"},
    {"10.0.0.1:65535", ADDRESS_IPV4, "10.0.0.1", "10.0.0.1:65535"},
    {"[::1]", ADDRESS_IPV6, "::1", "[::1]:11211"},
    {"[fd00::1]:1", ADDRESS_IPV6, "fd00::1", "[fd00::1]:1"},
    {"/run/a:b", ADDRESS_SOCKET, "/run/a:b", "/run/a:b"},
    {"./cache", ADDRESS_SOCKET, "./cache", "./cache"},
};

static struct address parsed(const char *text)
{
    struct address address;
    ck_assert_pstr_eq(address_parse(&address, span_of(text), MEMCACHED_PORT), NULL);
    return address;
}

TEST_EACH(each_form_of_address_is_read, COUNT_OF(valid))
{
    struct address address = parsed(valid[_i].written);
    ck_assert_int_eq(address.kind, valid[_i].kind);
    ck_assert_str_eq(address.host, valid[_i].host);
    ck_assert_str_eq(address.text, valid[_i].text);
}

static const char *const invalid[][2] = {
    {"", "host is missing"},
    {":11211", "host is missing"},
    {"11211", "needs a host"},
    {"a:", "1 to 65535"},
    {"a:0", "1 to 65535"},
    {"a:65536", "1 to 65535"},
    {"a:18446744073709551617", "1 to 65535"},
    {"[::1]x", "1 to 65535"},
    {"::1", "brackets"},
    {"[::1", "closing ]"},
    {"[a]", "not an IPv6"},
    {"10.0.0.256", "IPv4"},
    {"a:1:2", "weight=2"},
    {"a,b", "commas"},
    {"tcp://a", "scheme"},
    {"a b", "only letters"},
    {"a..b", "empty part"},
    {"/a\nb", "control character"},
};

TEST_EACH(a_bad_address_is_refused_with_its_cause, COUNT_OF(invalid))
{
    struct address address;
    const char *error = address_parse(&address, span_of(invalid[_i][0]), MEMCACHED_PORT);
    ck_assert_msg(error && strstr(error, invalid[_i][1]), "%s: %s", invalid[_i][0], error);
}

TEST(the_longest_host_and_path_fit_and_longer_ones_are_refused)
{
    struct address address;
    char text[256];
    memset(text, 'a', sizeof text);
    ck_assert_ptr_null(address_parse(&address, (struct span){text, 255}, 65535));
    ck_assert_str_eq(address.text + 255, ":65535");
    ck_assert_ptr_nonnull(address_parse(&address, (struct span){text, 256}, 1));
    text[0] = '/';
    ck_assert_ptr_null(address_parse(&address, (struct span){text, 107}, 1));
    ck_assert_ptr_nonnull(address_parse(&address, (struct span){text, 108}, 1));
}

static bool same(const char *first, const char *second)
{
    struct address a = parsed(first);
    struct address b = parsed(second);
    ck_assert_int_eq(address_digest(&a) == address_digest(&b), address_equal(&a, &b));
    return address_equal(&a, &b);
}

TEST(two_spellings_of_one_address_are_equal)
{
    ck_assert(same("CACHE", "cache:11211"));
    ck_assert(same("[::1]", "[0:0::0001]"));
    ck_assert(!same("cache", "cache:11212"));
    ck_assert(!same("[::1]", "[::2]"));
    ck_assert(!same("/cache", "/CACHE"));
}
