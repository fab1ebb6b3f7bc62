/* Tells the service manager's watchdog that the proxy is alive, but only while every worker's event
 * loop responds. */
#pragma once

#include "daemon/workers.h"
#include "os/systemd_notify.h"

struct watchdog {
    struct systemd_notify *notify;
    /* One for each worker; NULL if the manager has no watchdog. */
    struct worker_ping *pings;
    size_t count;
    struct event timer;
    uint64_t interval_ms;
    bool worker_stalled;
};

/* False if memory ran out. */
bool watchdog_setup(struct watchdog *watchdog, struct loop *loop, struct systemd_notify *notify,
                    struct workers *workers, size_t worker_count);
/* Stops pinging the workers. Call it before the workers are destroyed. */
void watchdog_stop(struct watchdog *watchdog);
/* Call it after the workers are destroyed. Until then, a worker's queue may still hold a ping. */
void watchdog_teardown(struct watchdog *watchdog);
