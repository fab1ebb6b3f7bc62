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

struct recovery {
    struct router *router; /* the control thread's */
    /* Woken too, because a distrusted server needs an audit. */
    struct handoffs *handoffs;
    struct task alarm;
    bool stopped;
    LIST_HEAD(, patient) patients;
};

void recovery_setup(struct recovery *recovery, struct router *router, struct handoffs *handoffs);

/* Looks for servers that need it. Call it after each new topology. */
void recovery_wake(struct recovery *recovery);

/* What is under way ends with the router's teardown. */
void recovery_stop(struct recovery *recovery);
