#include "base/event/wheel.h"

#include <poll.h>

#include "base/core/clock.h"
#include "base/core/macros.h"
#include "base/core/text.h"
#include "unit.h"

enum { WAIT_LIMIT_MS = 3000, AN_HOUR_MS = 3600 * 1000 };

struct named {
    struct timer timer;
    char name;
    uint64_t not_before_us;
    struct named *cancels;
    int restarts;
};

static struct wheel wheel;
static struct text runs;

static void start(struct named *named, uint64_t delay_ms)
{
    named->not_before_us = clock_now_us() + delay_ms * 1000;
    wheel_start(&wheel, &named->timer, delay_ms);
}

static void record(struct timer *timer)
{
    struct named *named = CONTAINER_OF(timer, struct named, timer);
    ck_assert_uint_ge(clock_now_us(), named->not_before_us);
    text_printf(&runs, "%c", named->name);
    if (named->cancels)
        wheel_cancel(&named->cancels->timer);
    if (named->restarts-- > 0)
        start(named, 0);
}

static struct named name(char letter)
{
    return (struct named){.timer.run = record, .name = letter};
}

static bool wakes_within(int ms)
{
    return poll(&(struct pollfd){wheel.fd, POLLIN, 0}, 1, ms) == 1;
}

static void begin(void)
{
    text_clear(&runs);
    ck_assert(wheel_setup(&wheel));
}

static const char *run_all(void)
{
    while (wheel.wake_ms) {
        ck_assert(wakes_within(WAIT_LIMIT_MS));
        wheel_run(&wheel);
    }
    ck_assert(!wakes_within(0));
    wheel_teardown(&wheel);
    return text_string(&runs);
}

TEST(timers_run_by_their_times_even_from_a_later_round)
{
    struct named a = name('a');
    struct named b = name('b');
    struct named c = name('c');
    begin();
    start(&a, 2);
    start(&b, 20);
    start(&c, WHEEL_ROUND_MS + 20);
    ck_assert_str_eq(run_all(), "abc");
}

TEST(a_short_timer_does_not_wait_for_a_long_one_started_before)
{
    struct named a = name('a');
    struct named b = name('b');
    begin();
    start(&a, AN_HOUR_MS);
    start(&b, 1);
    b.cancels = &a;
    ck_assert_str_eq(run_all(), "b");
}

TEST(a_cancelled_timer_does_not_run_and_a_restarted_one_runs_once)
{
    struct named a = name('a');
    struct named b = name('b');
    begin();
    start(&a, 1);
    start(&b, 1);
    wheel_cancel(&a.timer);
    wheel_cancel(&a.timer);
    start(&b, 30);
    ck_assert_str_eq(run_all(), "b");
}

TEST(a_timer_may_cancel_one_that_is_due_with_it)
{
    struct named a = name('x');
    struct named b = name('x');
    a.cancels = &b;
    b.cancels = &a;
    begin();
    start(&a, 1);
    start(&b, 1);
    ck_assert_str_eq(run_all(), "x");
}

TEST(a_timer_that_restarts_itself_waits_for_the_next_run)
{
    struct named a = name('a');
    a.restarts = 2;
    begin();
    start(&a, 0);
    ck_assert(wakes_within(WAIT_LIMIT_MS));
    wheel_run(&wheel);
    ck_assert_str_eq(text_string(&runs), "a");
    ck_assert_str_eq(run_all(), "aaa");
}

TEST(a_wheel_that_was_left_for_over_a_round_runs_all_that_is_due_at_once)
{
    struct named a = name('a');
    struct named b = name('b');
    begin();
    start(&a, 1);
    start(&b, 500);
    poll(NULL, 0, WHEEL_ROUND_MS + 10);
    wheel_run(&wheel);
    ck_assert_uint_eq(wheel.wake_ms, 0);
    ck_assert_str_eq(run_all(), "ab");
}
