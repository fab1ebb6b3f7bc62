/* A timing wheel, for the timers that a busy worker always has pending.
 *
 * While a libevent timer is pending, each wait for sockets has a timeout, which the kernel must arm
 * and cancel. The timers of a wheel share one timerfd instead, which is set only when the time to
 * wake changes. The cost of starting or cancelling a timer does not depend on the number of timers.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/queue.h>

/* A timer may be longer than one round of the wheel. It then wakes the loop once a round. */
enum { WHEEL_ROUND_MS = 1024 };

/* Embed a timer in its owner, with all fields zero except `run`. The function `run` may start or
 * cancel any timer. */
struct timer {
    void (*run)(struct timer *timer);
    uint64_t due_ms; /* 0 unless it is pending */
    LIST_ENTRY(timer) link;
};

struct wheel {
    int fd;           /* becomes readable when wheel_run should be called */
    uint64_t wake_ms; /* no timer is due before this; 0 if none is pending */
    LIST_HEAD(bucket, timer) buckets[WHEEL_ROUND_MS];
};

/* False, with errno set, on failure. */
bool wheel_setup(struct wheel *wheel);
void wheel_teardown(struct wheel *wheel);

/* Starts or restarts a timer. It never runs early. */
void wheel_start(struct wheel *wheel, struct timer *timer, uint64_t delay_ms);
void wheel_cancel(struct timer *timer);

/* Runs the timers that are due. */
void wheel_run(struct wheel *wheel);
