/* Checks that every worker's event loop responds. It does so when asked, and regularly if the
 * service manager has a watchdog, which it feeds only while all workers respond. */
#pragma once

#include "daemon/workers.h"
#include "os/systemd_notify.h"

struct watchdog {
    struct loop *loop;
    struct worker_ping *pings; /* one for each worker */
    size_t count;
    /* The number, from 1, of a worker that has not answered its ping in time; 0 if there is none.
     */
    size_t stuck_worker;

    /* A check lasts until every worker has answered, even if that takes longer than the limit. */
    bool checking;
    atomic_size_t unanswered;
    struct task all_answered;
    struct event limit;
    uint64_t limit_ms;
    struct task_queue waiters;

    struct systemd_notify *notify;
    struct event round;
    uint64_t round_ms; /* 0 if the manager has no watchdog */
    struct task feed;
};

/* False if memory ran out. */
bool watchdog_setup(struct watchdog *watchdog, struct loop *loop, struct systemd_notify *notify,
                    struct workers *workers, size_t worker_count);

/* Pings the workers without blocking. Runs `waiter` when all have answered or `stuck_worker` is
 * set, which may be at once. */
void watchdog_check(struct watchdog *watchdog, struct task *waiter);

/* Stops pinging the workers, and forgets the waiters. Call it before the workers are destroyed. */
void watchdog_stop(struct watchdog *watchdog);
/* Call it after the workers are destroyed. Until then, a worker's queue may still hold a ping. */
void watchdog_teardown(struct watchdog *watchdog);
