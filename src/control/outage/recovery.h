/* Brings troubled servers back, on the control thread.
 *
 * A server that has failed is probed with `version`, with backoff. One that was down is up again
 * when it has answered for its probation, has finished with the connections that were given up, and
 * has had the keys in its journal deleted. Those that are journalled while it is up are deleted
 * too.
 */
#pragma once

#include <sys/queue.h>

#include "control/handoff/handoff_driver.h"

struct recoveries {
    struct router *router; /* the control thread's */
    /* Woken too, because a distrusted server needs an audit. */
    struct handoff_driver *handoff_driver;
    struct task wake_task;
    bool stopped;
    LIST_HEAD(, server_recovery) list;
};

void recoveries_setup(struct recoveries *recoveries, struct router *router,
                      struct handoff_driver *handoff_driver);

/* Looks for servers that need it. Call it after each new topology. */
void recoveries_wake(struct recoveries *recoveries);

/* What is under way ends with the router's teardown. */
void recoveries_stop(struct recoveries *recoveries);
