/* What the files of the control thread share. */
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
    struct task rediscovered;
    struct handoff_driver handoff_driver;
    struct recoveries recoveries;
    struct watch watch;
    struct overview overview;
    struct admin admin;
    struct systemd_notify notify;
    struct watchdog watchdog;

    /* In use; NULL until the first has been adopted. */
    struct topology *topology;
    /* The written configuration of the reload that is under way; NULL if none is. */
    struct config *loading;
    struct problems warnings; /* of that file */
    struct task merge;
    /* Built, and waiting for its names to resolve. */
    struct topology *pending;
    struct task commit;
    bool reload_again;
    /* It listens beyond loopback with neither TLS nor a sign-in. */
    bool exposed;

    struct event signals;
    struct event drain_delay;
    /* After that delay, or a failure to start: no topology is taken into use any more. */
    bool draining;
    uint64_t drain_until_ms;
    struct event drain_poll;
    bool failed;
};
