/* Brings failed servers back into use and replays their journals, on the control thread.
 *
 * A server that has failed is probed with `version`, with backoff. A server that was down is marked
 * up when it has answered throughout its probation, has no orphans left, and has had its pending
 * deletes replayed. Pending deletes that are added while a server is up are replayed too.
 */
#pragma once

#include <sys/queue.h>

#include "control/handoff/handoff_driver.h"
#include "control/outage/checks.h"

struct recoveries {
    struct router *router; /* the control thread's */
    /* Woken together with the recoveries, because a distrusted server needs a leftover scan. */
    struct handoff_driver *handoff_driver;
    struct checks checks;
    struct task wake_task;
    bool stopped;
    LIST_HEAD(, server_recovery) list;
};

void recoveries_setup(struct recoveries *recoveries, struct router *router,
                      struct handoff_driver *handoff_driver);

/* Starts a recovery or a check for each server that needs one. Call it after each new topology. */
void recoveries_wake(struct recoveries *recoveries);

/* Starts nothing more. Requests that are under way end with the router's teardown. */
void recoveries_stop(struct recoveries *recoveries);
