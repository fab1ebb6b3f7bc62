#include "daemon/watchdog.h"

#include <stdatomic.h>
#include <stdlib.h>

#include "base/log/log.h"

enum { ANSWER_LIMIT_MS = 3000 };
/* The workers are pinged this many times within the service manager's timeout. A worker has one
 * round at most to answer, and can be two more rounds late before the timeout expires. */
enum { ROUNDS_PER_TIMEOUT = 4 };

struct worker_ping {
    struct task task;
    struct watchdog *watchdog;
    struct loop *loop;
    atomic_bool awaited;
};

/* Runs on the worker. */
static void on_ping(struct task *task)
{
    struct worker_ping *ping = CONTAINER_OF(task, struct worker_ping, task);
    ping->awaited = false;
    if (--ping->watchdog->unanswered == 0)
        loop_post(ping->watchdog->loop, &ping->watchdog->all_answered);
}

static void wake_waiters(struct watchdog *watchdog)
{
    for (struct task *task; (task = task_queue_pop(&watchdog->waiters));)
        task->run(task);
}

static void on_all_answered(struct task *task)
{
    struct watchdog *watchdog = CONTAINER_OF(task, struct watchdog, all_answered);
    event_del(&watchdog->limit);
    if (watchdog->stuck_worker)
        log_write(LOG_INFO, "all workers respond again");
    watchdog->stuck_worker = 0;
    watchdog->checking = false;
    wake_waiters(watchdog);
}

static void on_limit(evutil_socket_t fd, short events, void *argument)
{
    struct watchdog *watchdog = argument;
    for (size_t i = 0; i < watchdog->count; i++) {
        if (watchdog->pings[i].awaited) {
            watchdog->stuck_worker = i + 1;
            log_write(LOG_ERROR, "worker %zu does not respond%s", i + 1,
                      watchdog->round_ms ? "; systemd's watchdog is not fed" : "");
            wake_waiters(watchdog);
            return;
        }
    }
}

void watchdog_check(struct watchdog *watchdog, struct task *waiter)
{
    task_queue_push(&watchdog->waiters, waiter);
    if (watchdog->stuck_worker)
        wake_waiters(watchdog);
    if (watchdog->checking)
        return;
    watchdog->checking = true;
    watchdog->unanswered = watchdog->count;
    loop_start_timer(&watchdog->limit, watchdog->limit_ms);
    for (size_t i = 0; i < watchdog->count; i++) {
        watchdog->pings[i].awaited = true;
        loop_post(watchdog->pings[i].loop, &watchdog->pings[i].task);
    }
}

static void feed(struct task *task)
{
    struct watchdog *watchdog = CONTAINER_OF(task, struct watchdog, feed);
    if (!watchdog->stuck_worker)
        systemd_notify_alive(watchdog->notify);
}

static void on_round(evutil_socket_t fd, short events, void *argument)
{
    struct watchdog *watchdog = argument;
    loop_start_timer(&watchdog->round, watchdog->round_ms);
    watchdog_check(watchdog, &watchdog->feed);
}

bool watchdog_setup(struct watchdog *watchdog, struct loop *loop, struct systemd_notify *notify,
                    struct workers *workers, size_t worker_count)
{
    uint64_t round_ms =
        (systemd_notify_watchdog_ms(notify) + ROUNDS_PER_TIMEOUT - 1) / ROUNDS_PER_TIMEOUT;
    *watchdog = (struct watchdog){
        .loop = loop,
        .pings = calloc(worker_count, sizeof *watchdog->pings),
        .count = worker_count,
        .all_answered.run = on_all_answered,
        .limit_ms = round_ms ? size_min(round_ms, ANSWER_LIMIT_MS) : ANSWER_LIMIT_MS,
        .waiters.end = &watchdog->waiters.first,
        .notify = notify,
        .round_ms = round_ms,
        .feed.run = feed,
    };
    if (!watchdog->pings)
        return false;
    for (size_t i = 0; i < worker_count; i++)
        watchdog->pings[i] =
            (struct worker_ping){{.run = on_ping}, watchdog, workers_loop(workers, i)};
    evtimer_assign(&watchdog->limit, loop->base, on_limit, watchdog);
    evtimer_assign(&watchdog->round, loop->base, on_round, watchdog);
    if (round_ms)
        loop_start_timer(&watchdog->round, 0);
    return true;
}

void watchdog_stop(struct watchdog *watchdog)
{
    if (!watchdog->pings)
        return;
    event_del(&watchdog->round);
    event_del(&watchdog->limit);
    while (task_queue_pop(&watchdog->waiters))
        continue;
}

void watchdog_teardown(struct watchdog *watchdog)
{
    free(watchdog->pings);
    watchdog->pings = NULL;
}
