#include "route/operation/replica_set.h"

#include "base/core/clock.h"
#include "route/operation/fixture.h"

enum { EPOCH = 7 };

static struct replica_set set;

static void set_up(const char *settings, const char *down)
{
    fixture_ring("abcd", settings);
    for (; *down; down++)
        fixture_mark_down(*down);
    replica_set_setup(&set, fixture.pool, &fixture.key);
}

static const struct choice {
    const char *down;
    bool may_fail_over;
    const char *live;
    bool can_serve;
    bool failed_over;
} choices[] = {
    {"", true, "ab", true, false},    {"a", true, "b", true, false},
    {"b", true, "a", true, false},    {"ab", true, "c", true, true},
    {"abc", true, "d", true, true},   {"abcd", true, "a", false, false},
    {"ab", false, "a", false, false},
};

FIXTURE_TEST_EACH(the_replicas_that_are_up_are_live_or_else_the_next_server, COUNT_OF(choices))
{
    const struct choice *choice = &choices[_i];
    set_up("replicas = 2", choice->down);
    ck_assert_int_eq(replica_set_choose(&set, EPOCH, choice->may_fail_over), choice->can_serve);
    ASSERT_LIVE(&set, choice->live);
    ck_assert_int_eq(set.failed_over, choice->failed_over);
    ck_assert_uint_eq(set.epoch, EPOCH);
    ck_assert(!replica_set_is_single(&set));
}

FIXTURE_TEST(a_suspect_replica_is_the_last_resort_before_one_that_is_down)
{
    set_up("replicas = 2", "a");
    health_report_failure(&fixture_server('b')->health, "timed out", clock_now_ms());
    ck_assert(!replica_set_choose(&set, EPOCH, false));
    ASSERT_LIVE(&set, "b");
}

FIXTURE_TEST(a_dropped_replica_is_not_chosen_again)
{
    set_up("replicas = 3", "");
    ck_assert(replica_set_choose(&set, EPOCH, false));
    replica_set_drop(&set, fixture_server('a'));
    ASSERT_LIVE(&set, "bc");
    replica_set_drop(&set, fixture_server('c'));
    ck_assert(replica_set_choose(&set, EPOCH, false));
    ASSERT_LIVE(&set, "b");
}

FIXTURE_TEST(a_request_does_not_fail_over_while_a_dropped_replica_is_still_up)
{
    set_up("", "");
    ck_assert(replica_set_choose(&set, EPOCH, true));
    replica_set_drop(&set, fixture_server('a'));
    ck_assert(!replica_set_choose(&set, EPOCH, true));
    ASSERT_LIVE(&set, "");
}

FIXTURE_TEST(a_failover_server_that_has_failed_is_not_chosen_again)
{
    set_up("", "a");
    ck_assert(replica_set_choose(&set, EPOCH, true));
    ASSERT_LIVE(&set, "b");
    replica_set_drop(&set, fixture_server('b'));
    ck_assert(replica_set_choose(&set, EPOCH, true));
    ASSERT_LIVE(&set, "c");
}

FIXTURE_TEST(a_set_of_one_replica_is_single_except_while_it_has_failed_over)
{
    set_up("", "a");
    ck_assert(replica_set_choose(&set, EPOCH, true));
    ck_assert(!replica_set_is_single(&set));
    health_mark_up(&fixture_server('a')->health);
    ck_assert(replica_set_choose(&set, EPOCH, true));
    ck_assert(replica_set_is_single(&set));
}

FIXTURE_TEST(a_missed_write_is_journalled_for_each_replica_that_is_not_live)
{
    set_up("replicas = 3", "a");
    ck_assert(replica_set_choose(&set, EPOCH, false));
    replica_set_drop(&set, fixture_server('c'));
    replica_set_journal_missed(&set, WRITE_MUST_INVALIDATE);
    ASSERT_PENDING_DELETES("ac");
}

FIXTURE_TEST(a_full_journal_distrusts_a_replica_only_for_a_write_that_must_invalidate)
{
    set_up("replicas = 2\njournal = 1", "a");
    struct health *health = &fixture_server('a')->health;
    ck_assert(health_add_pending_delete(health, SPAN("other"), WRITE_REFUSED));
    ck_assert(replica_set_choose(&set, EPOCH, false));
    replica_set_journal_missed(&set, WRITE_REFUSED);
    ck_assert_uint_eq(health->distrust.cas, 0);
    replica_set_journal_missed(&set, WRITE_MUST_INVALIDATE);
    ck_assert_uint_eq(health->distrust.cas, WATERMARK_UNKNOWN);
}
