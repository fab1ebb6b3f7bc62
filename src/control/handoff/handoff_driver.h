/* Sees each handoff through on the control thread: ends it when its time is up or its sweep is
 * done, has the old owners surveyed, and asks for a simpler topology afterwards. */
#pragma once

#include "control/handoff/leftover_scan.h"
#include "control/handoff/sweep.h"

struct handoffs {
    struct router *router; /* the control thread's; NULL before the setup */
    /* Builds a new topology from the running configuration, if it can now. */
    void (*refresh)(struct handoffs *handoffs);
    struct event tick;
    bool stopped;
    struct sweep sweep;
    struct audit audit;
    size_t closing_changes;
};

void handoffs_setup(struct handoffs *handoffs, struct router *router,
                    void (*refresh)(struct handoffs *handoffs));

/* Starts nothing more. What is under way ends with the router's teardown. */
void handoffs_stop(struct handoffs *handoffs);

/* Call it after each new topology. */
void handoffs_wake(struct handoffs *handoffs);
