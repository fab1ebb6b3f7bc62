#include "backend/pace.h"

#include "unit.h"

enum { NEAR_US = 50, FAR_US = 2000 };

static struct pace pace;
static uint64_t now_us;

static void make_round_trips(int count, uint64_t each_us)
{
    for (int i = 0; i < count; i++) {
        pace_begin(&pace, now_us);
        now_us += each_us;
        pace_progress(&pace, now_us, true);
    }
}

static bool is_behind_after(uint64_t silence_us)
{
    return pace_is_behind(&pace, now_us + silence_us);
}

TEST(a_server_that_has_never_answered_is_not_behind)
{
    pace = (struct pace){0};
    pace_begin(&pace, now_us);
    ck_assert(!is_behind_after(60000000));
}

TEST(a_distant_server_is_behind_only_after_two_of_its_own_round_trips)
{
    pace = (struct pace){0};
    make_round_trips(1, FAR_US);
    ck_assert(!is_behind_after(FAR_US + FAR_US));
    ck_assert(is_behind_after(FAR_US + FAR_US + 10));
}

TEST(a_few_slow_replies_do_not_change_the_round_trip_but_a_longer_route_does)
{
    pace = (struct pace){0};
    make_round_trips(1, FAR_US);
    make_round_trips(1, NEAR_US);
    make_round_trips(10, FAR_US);
    ck_assert(is_behind_after(FAR_US / 10));
    make_round_trips(300, FAR_US);
    ck_assert(!is_behind_after(FAR_US + FAR_US));
}

TEST(neither_taking_bytes_nor_a_further_reply_counts_as_a_round_trip)
{
    pace = (struct pace){0};
    make_round_trips(1, FAR_US);
    pace_progress(&pace, ++now_us, true);
    pace_begin(&pace, now_us);
    pace_progress(&pace, ++now_us, false);
    pace_progress(&pace, ++now_us, true);
    ck_assert(!is_behind_after(FAR_US));
}
