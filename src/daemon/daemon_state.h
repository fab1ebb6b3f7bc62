/* The parts of the running proxy. daemon.c creates and destroys them, and a reload updates them. */
#pragma once

#include "admin/admin.h"
#include "control/discovery/discovery.h"
#include "control/discovery/resolver.h"
#include "control/handoff/handoff_driver.h"
#include "control/outage/recovery.h"
#include "control/watch/watch.h"
#include "daemon/listeners.h"
#include "daemon/watchdog.h"

struct daemon {
    const struct config_source *source;
    const char *control_path;
    struct config *started_with;
    struct loop *loop;
    struct process_stats process_stats;
    struct workers *workers;
    struct listeners listeners;
    struct dns *dns;
    struct resolver *resolver;
    struct discovery *discovery;
    struct reload *reload;
    struct handoff_driver handoff_driver;
    struct recoveries recoveries;
    struct watch watch;
    struct overview overview;
    struct admin admin;
    struct systemd_notify notify;
    struct watchdog watchdog;

    /* The topology in use; NULL until the first has been adopted. */
    struct topology *topology;

    struct event signals;
    struct event drain_delay;
    /* Set when `drain_delay` is over, or the start has failed. No topology is adopted after
     * that. */
    bool draining;
    uint64_t drain_until_ms;
    struct event drain_poll;
    bool failed;
};
