/* Drives each handoff to its end, on the control thread. When the handoff's time is up or its sweep
 * is done, the driver closes the old owners and runs CAS probes for their watermarks. It then asks
 * for a new topology, in which fewer keys take the slow path. */
#pragma once

#include "control/handoff/leftover_scan.h"
#include "control/handoff/sweep.h"

struct handoff_driver {
    struct router *router; /* the control thread's; NULL before the setup */
    /* Builds a new topology from the running configuration, if it can now. */
    void (*refresh)(struct handoff_driver *driver);
    struct event tick;
    bool stopped;
    struct sweep sweep;
    struct leftover_scan scan;
    size_t closing_changes;
};

void handoff_driver_setup(struct handoff_driver *driver, struct router *router,
                          void (*refresh)(struct handoff_driver *driver));

/* Starts nothing more. Requests that are under way end with the router's teardown. */
void handoff_driver_stop(struct handoff_driver *driver);

/* Call it after each new topology. */
void handoff_driver_wake(struct handoff_driver *driver);
