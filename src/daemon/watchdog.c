#include "daemon/watchdog.h"

#include <stdatomic.h>
#include <stdlib.h>

#include "base/log/log.h"

/* A worker has one round to answer, and can be late for two more without harm. */
enum { ROUNDS_PER_PATIENCE = 4 };

struct pulse {
    struct task task;
    struct loop *loop;
    atomic_bool awaited;
};

static void on_pulse(struct task *task)
{
    CONTAINER_OF(task, struct pulse, task)->awaited = false;
}

static void on_round(evutil_socket_t fd, short events, void *argument)
{
    struct watchdog *watchdog = argument;
    loop_start_timer(&watchdog->timer, watchdog->interval_ms);
    for (size_t i = 0; i < watchdog->count; i++) {
        if (!watchdog->pulses[i].awaited)
            continue;
        if (!watchdog->starving)
            log_write(LOG_ERROR, "worker %zu does not respond; systemd's watchdog is not fed",
                      i + 1);
        watchdog->starving = true;
        return;
    }
    if (watchdog->starving)
        log_write(LOG_INFO, "all workers respond again");
    watchdog->starving = false;
    systemd_notify_alive(watchdog->notify);
    for (size_t i = 0; i < watchdog->count; i++) {
        watchdog->pulses[i].awaited = true;
        loop_post(watchdog->pulses[i].loop, &watchdog->pulses[i].task);
    }
}

bool watchdog_setup(struct watchdog *watchdog, struct loop *loop, struct systemd_notify *notify,
                    struct workers *workers, size_t worker_count)
{
    uint64_t patience_ms = systemd_notify_patience_ms(notify);
    if (patience_ms == 0)
        return true;
    *watchdog = (struct watchdog){
        .notify = notify,
        .pulses = calloc(worker_count, sizeof *watchdog->pulses),
        .count = worker_count,
        .interval_ms = (patience_ms + ROUNDS_PER_PATIENCE - 1) / ROUNDS_PER_PATIENCE,
    };
    if (!watchdog->pulses)
        return false;
    for (size_t i = 0; i < worker_count; i++) {
        watchdog->pulses[i].task.run = on_pulse;
        watchdog->pulses[i].loop = workers_loop(workers, i);
    }
    evtimer_assign(&watchdog->timer, loop->base, on_round, watchdog);
    loop_start_timer(&watchdog->timer, 0);
    return true;
}

void watchdog_stop(struct watchdog *watchdog)
{
    if (watchdog->pulses)
        event_del(&watchdog->timer);
}

void watchdog_teardown(struct watchdog *watchdog)
{
    free(watchdog->pulses);
    watchdog->pulses = NULL;
}
