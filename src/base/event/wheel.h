/* The timers that a busy worker always has pending.
 *
 * While a libevent timer is pending, each wait for sockets has a timeout, which the kernel must arm
 * and cancel. These timers share one timerfd instead, and it is set only when its time changes.
 * Starting and cancelling cost the same however many there are. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/queue.h>

/* A timer may be longer than one round of the wheel; it then wakes the loop once in each. */
enum { WHEEL_ROUND_MS = 1024 };

/* Embed a timer in its owner, all zero but `run`. That may start or cancel any timer. */
struct timer {
    void (*run)(struct timer *timer);
    uint64_t due_ms; /* 0 unless it is pending */
    LIST_ENTRY(timer) link;
};

struct wheel {
    int fd;           /* readable when wheel_run has something to look at */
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
