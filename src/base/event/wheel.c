#include "base/event/wheel.h"

#include <sys/timerfd.h>
#include <unistd.h>

#include "base/core/clock.h"

bool wheel_setup(struct wheel *wheel)
{
    *wheel = (struct wheel){.fd = timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC)};
    return wheel->fd >= 0;
}

void wheel_teardown(struct wheel *wheel)
{
    close(wheel->fd);
}

/* Makes the descriptor unreadable until `wake_ms`, or for ever if `wake_ms` is 0. */
static void wake_at(struct wheel *wheel, uint64_t wake_ms)
{
    struct timeval at = clock_interval(wake_ms);
    struct itimerspec setting = {.it_value = {at.tv_sec, at.tv_usec * 1000}};
    timerfd_settime(wheel->fd, TFD_TIMER_ABSTIME, &setting, NULL);
    wheel->wake_ms = wake_ms;
}

static struct bucket *bucket_at(struct wheel *wheel, uint64_t ms)
{
    return &wheel->buckets[ms % WHEEL_ROUND_MS];
}

void wheel_cancel(struct timer *timer)
{
    if (timer->due_ms)
        LIST_REMOVE(timer, link);
    timer->due_ms = 0;
}

void wheel_start(struct wheel *wheel, struct timer *timer, uint64_t delay_ms)
{
    wheel_cancel(timer);
    timer->due_ms = clock_now_ms() + delay_ms + 1; /* this millisecond is partly over */
    LIST_INSERT_HEAD(bucket_at(wheel, timer->due_ms), timer, link);
    if (!wheel->wake_ms || timer->due_ms < wheel->wake_ms)
        wake_at(wheel, timer->due_ms);
}

static struct timer *find_due(struct bucket *bucket, uint64_t now_ms)
{
    struct timer *timer = LIST_FIRST(bucket);
    while (timer && timer->due_ms > now_ms)
        timer = LIST_NEXT(timer, link);
    return timer;
}

static uint64_t find_next_wake(struct wheel *wheel, uint64_t now_ms)
{
    for (uint64_t ms = now_ms + 1; ms <= now_ms + WHEEL_ROUND_MS; ms++) {
        if (!LIST_EMPTY(bucket_at(wheel, ms)))
            return ms;
    }
    return 0;
}

void wheel_run(struct wheel *wheel)
{
    uint64_t now_ms = clock_now_ms();
    uint64_t first_ms = wheel->wake_ms;
    for (uint64_t ms = first_ms; ms <= now_ms && ms < first_ms + WHEEL_ROUND_MS; ms++) {
        for (struct timer *timer; (timer = find_due(bucket_at(wheel, ms), now_ms));) {
            wheel_cancel(timer);
            timer->run(timer);
        }
    }
    wake_at(wheel, find_next_wake(wheel, now_ms));
}
