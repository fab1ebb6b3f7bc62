/* Feeds the service manager's watchdog, but only while every worker's loop turns. */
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
/* Before the workers are destroyed. */
void watchdog_stop(struct watchdog *watchdog);
/* After that: until then, one of them may have mail from here. */
void watchdog_teardown(struct watchdog *watchdog);
