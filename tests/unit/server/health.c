#include "server/health.h"

#include <unistd.h>

#include "base/core/clock.h"
#include "base/log/log.h"
#include "server/server.h"
#include "unit.h"

enum { LIMIT = 2, EPOCH = HEALTH_FIRST_EPOCH + 4 };

/* It is never connected to. */
static struct server *server;

static void begin(void)
{
    struct address address;
    log_set_level(LOG_ERROR);
    ck_assert_ptr_null(address_parse(&address, SPAN("127.0.0.1:1"), MEMCACHED_PORT));
    server = server_create(&address, 1);
    server->health.journal_limit = LIMIT;
}

static uint64_t pending_delete(const char *key)
{
    return health_find_pending_delete(&server->health, span_of(key), HEALTH_FIRST_EPOCH);
}

TEST(the_third_failure_of_a_new_connection_marks_it_down)
{
    begin();
    for (int i = 0; i < 2; i++) {
        health_report_failure(&server->health, "timed out", clock_now_ms());
        health_report_failure(&server->health, "another worker's, before the probe",
                              clock_now_ms());
        ck_assert(server->health.state == HEALTH_SUSPECT);
        health_mark_up(&server->health);
        ck_assert(!server->health.degraded);
    }
    health_report_failure(&server->health, "timed out", clock_now_ms());
    ck_assert(server->health.state == HEALTH_DOWN);
}

TEST(connections_from_before_a_failure_count_as_no_further_failure)
{
    begin();
    uint64_t dialed_ms = clock_now_ms() - 1;
    for (int i = 0; i < 10; i++) {
        health_report_failure(&server->health, "timed out", dialed_ms);
        ck_assert(server->health.state == HEALTH_SUSPECT);
        health_mark_up(&server->health);
    }
}

TEST(probation_begins_with_the_third_outage_and_doubles_up_to_a_bound)
{
    static const uint64_t expected_ms[] = {0, 0, 500, 1000, 2000, 4000, 8000, 8000};
    begin();
    for (size_t i = 0; i < COUNT_OF(expected_ms); i++) {
        health_mark_down(&server->health, "refused");
        health_mark_down(&server->health, "still the same outage");
        ck_assert_uint_eq(health_probation_ms(&server->health), expected_ms[i]);
        health_mark_up(&server->health);
    }
}

TEST_EACH(a_delete_under_way_covers_a_refused_write_but_not_one_that_must_invalidate, 2)
{
    begin();
    health_add_pending_delete(&server->health, SPAN("a"), WRITE_REFUSED);
    uint64_t version = pending_delete("a");
    ck_assert_uint_ne(version, 0);
    health_add_pending_delete(&server->health, SPAN("a"),
                              _i ? WRITE_MUST_INVALIDATE : WRITE_REFUSED);
    health_remove_pending_delete(&server->health, SPAN("a"), version);
    ck_assert_int_eq(pending_delete("a") != 0, _i);
    ck_assert_int_eq(server->health.degraded, _i);
}

TEST(only_a_write_that_must_invalidate_begins_the_distrust_when_the_journal_is_full)
{
    begin();
    health_add_pending_delete(&server->health, SPAN("a"), WRITE_MUST_INVALIDATE);
    health_add_pending_delete(&server->health, SPAN("b"), WRITE_MUST_INVALIDATE);
    health_add_pending_delete(&server->health, SPAN("a"), WRITE_MUST_INVALIDATE);
    health_add_pending_delete(&server->health, SPAN("c"), WRITE_REFUSED);
    ck_assert_uint_eq(pending_delete("c"), 0);
    ck_assert(server->health.distrust.cas == 0);
    health_add_pending_delete(&server->health, SPAN("c"), WRITE_MUST_INVALIDATE);
    ck_assert(server->health.distrust.cas == WATERMARK_UNKNOWN);
}

TEST(a_failover_key_is_a_pending_delete_once_its_epoch_is_over)
{
    struct text keys = {0};
    begin();
    health_add_failover_key(&server->health, SPAN("a"), EPOCH);
    ck_assert_uint_eq(health_find_pending_delete(&server->health, SPAN("a"), EPOCH), 0);
    ck_assert_uint_eq(health_take_pending_deletes(&server->health, EPOCH, LIMIT, &keys), 0);
    ck_assert_uint_ne(health_find_pending_delete(&server->health, SPAN("a"), EPOCH + 1), 0);
    ck_assert_uint_eq(health_take_pending_deletes(&server->health, EPOCH + 1, LIMIT, &keys), 1);
    ASSERT_SPAN(text_span(&keys), "\001a");
    text_free(&keys);
}

TEST(one_failover_key_too_many_expires_the_oldest)
{
    begin();
    health_add_failover_key(&server->health, SPAN("a"), EPOCH);
    health_add_failover_key(&server->health, SPAN("b"), EPOCH);
    health_add_failover_key(&server->health, SPAN("a"), EPOCH);
    health_add_failover_key(&server->health, SPAN("c"), EPOCH);
    ck_assert(!pending_delete("a") && pending_delete("b") && !pending_delete("c"));
    ck_assert(server->health.distrust.cas == 0);
}

TEST(a_failover_key_that_finds_no_room_says_so)
{
    begin();
    char key = 'a';
    for (int i = 0; i < 3 * LIMIT; i++, key++)
        ck_assert(health_add_failover_key(&server->health, (struct span){&key, 1}, EPOCH));
    ck_assert(!health_add_failover_key(&server->health, (struct span){&key, 1}, EPOCH));
    ck_assert(server->health.distrust.cas == WATERMARK_UNKNOWN);
}

TEST(an_orphan_lasts_until_the_server_closes_its_end)
{
    int ends[2];
    char byte;
    begin();
    ck_assert_int_eq(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends), 0);
    health_add_orphan(&server->health, ends[0]);
    ck_assert_int_eq(read(ends[1], &byte, 1), 0);
    ck_assert_int_eq(write(ends[1], "STORED\r\n", 8), 8);
    health_review_orphans(&server->health, false);
    ck_assert(health_needs_recovery(&server->health));
    close(ends[1]);
    health_review_orphans(&server->health, false);
    ck_assert(!health_needs_recovery(&server->health));
}
