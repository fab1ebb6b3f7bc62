#include "daemon/watchdog.h"

#include <stdatomic.h>
#include <stdlib.h>

#include "base/log/log.h"

/* The workers are pinged this many times within the service manager's timeout. A worker has one
 * round to answer, and can be two more rounds late before the timeout expires. */
enum { ROUNDS_PER_TIMEOUT = 4 };

struct worker_ping {
    struct task task;
    struct loop *loop;
    atomic_bool awaited;
};

static void on_ping(struct task *task)
{
    CONTAINER_OF(task, struct worker_ping, task)->awaited = false;
}

static void on_round(evutil_socket_t fd, short events, void *argument)
{
    struct watchdog *watchdog = argument;
    loop_start_timer(&watchdog->timer, watchdog->interval_ms);
    for (size_t i = 0; i < watchdog->count; i++) {
        if (!watchdog->pings[i].awaited)
            continue;
        if (!watchdog->worker_stalled)
            log_write(LOG_ERROR, "worker %zu does not respond; systemd's watchdog is not fed",
                      i + 1);
        watchdog->worker_stalled = true;
        return;
    }
    if (watchdog->worker_stalled)
        log_write(LOG_INFO, "all workers respond again");
    watchdog->worker_stalled = false;
    systemd_notify_alive(watchdog->notify);
    for (size_t i = 0; i < watchdog->count; i++) {
        watchdog->pings[i].awaited = true;
        loop_post(watchdog->pings[i].loop, &watchdog->pings[i].task);
    }
}

bool watchdog_setup(struct watchdog *watchdog, struct loop *loop, struct systemd_notify *notify,
                    struct workers *workers, size_t worker_count)
{
    uint64_t timeout_ms = systemd_notify_watchdog_ms(notify);
    if (timeout_ms == 0)
        return true;
    *watchdog = (struct watchdog){
        .notify = notify,
        .pings = calloc(worker_count, sizeof *watchdog->pings),
        .count = worker_count,
        .interval_ms = (timeout_ms + ROUNDS_PER_TIMEOUT - 1) / ROUNDS_PER_TIMEOUT,
    };
    if (!watchdog->pings)
        return false;
    for (size_t i = 0; i < worker_count; i++) {
        watchdog->pings[i].task.run = on_ping;
        watchdog->pings[i].loop = workers_loop(workers, i);
    }
    evtimer_assign(&watchdog->timer, loop->base, on_round, watchdog);
    loop_start_timer(&watchdog->timer, 0);
    return true;
}

void watchdog_stop(struct watchdog *watchdog)
{
    if (watchdog->pings)
        event_del(&watchdog->timer);
}

void watchdog_teardown(struct watchdog *watchdog)
{
    free(watchdog->pings);
    watchdog->pings = NULL;
}
