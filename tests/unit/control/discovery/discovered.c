#include "control/discovery/discovered.h"

#include <stdio.h>
#include <stdlib.h>

#include "unit.h"

enum { GRACE_MS = 100 };

static struct discovered discovered;

static enum discovered_outcome answer(const char *hosts, uint64_t now_ms)
{
    struct address addresses[8];
    size_t count = 0;
    for (struct span rest = span_of(hosts); rest.length; count++)
        ck_assert_ptr_null(address_parse(&addresses[count], span_take_word(&rest), 1));
    return discovered_update(&discovered, addresses, count, now_ms, GRACE_MS);
}

static void assert_hosts(const char *expected)
{
    struct text hosts = {0};
    for (size_t i = 0; i < discovered.count; i++)
        text_printf(&hosts, "%s%s", i ? " " : "", discovered.addresses[i].host);
    ck_assert_str_eq(text_string(&hosts), expected);
    text_free(&hosts);
}

TEST(order_case_and_repeats_do_not_change_the_discovered_servers)
{
    ck_assert_int_eq(answer("C a B", 1), DISCOVERED_CHANGED);
    assert_hosts("a b c");
    ck_assert_int_eq(answer("b c A a", 1000), DISCOVERED_SAME);
    assert_hosts("a b c");
    discovered_free(&discovered);
}

TEST(the_grace_runs_from_the_first_answer_in_a_row_that_lacks_a_server)
{
    answer("a b", 1);
    ck_assert_int_eq(answer("b", 1000), DISCOVERED_SAME);
    ck_assert_int_eq(answer("a b", 1050), DISCOVERED_SAME);
    ck_assert_int_eq(answer("b", 2000), DISCOVERED_SAME);
    ck_assert_int_eq(answer("b c", 2000 + GRACE_MS - 1), DISCOVERED_CHANGED);
    assert_hosts("a b c");
    ck_assert_int_eq(answer("b c", 2000 + GRACE_MS), DISCOVERED_CHANGED);
    assert_hosts("b c");
    discovered_free(&discovered);
}

TEST(the_discovered_servers_stay_within_their_limit)
{
    struct address *many = calloc(DISCOVERED_MAX_SERVERS + 1, sizeof *many);
    for (size_t i = 0; i <= DISCOVERED_MAX_SERVERS; i++)
        address_parse(&many[i], SPAN("z"), (uint16_t)(i + 1));
    answer("a", 1);
    ck_assert_int_eq(discovered_update(&discovered, many, DISCOVERED_MAX_SERVERS + 1, 2, GRACE_MS),
                     DISCOVERED_TOO_MANY);
    assert_hosts("a");
    ck_assert_int_eq(discovered_update(&discovered, many, DISCOVERED_MAX_SERVERS, 3, GRACE_MS),
                     DISCOVERED_CHANGED);
    ck_assert_uint_eq(discovered.count, DISCOVERED_MAX_SERVERS);
    ck_assert_str_eq(discovered.addresses[0].host, "z");
    discovered_free(&discovered);
    free(many);
}
