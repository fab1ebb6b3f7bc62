/* Gives the pools that have `discover` their servers. It runs on the control thread.
 *
 * Each reload calls discovery_prepare, then discovery_merge, and at its end, taken or refused,
 * discovery_follow. A pool that keeps its name and its `discover` keeps what was found for it.
 */
#pragma once

#include "config/core/config.h"
#include "net/dns.h"

struct discovery;

/* `changed` is deferred when more has been found or lost than the running configuration has, except
 * during a reload. NULL if memory ran out. */
struct discovery *discovery_create(struct loop *loop, struct dns *dns, struct task *changed);
/* Call it before dns_destroy, when the loop no longer turns. */
void discovery_destroy(struct discovery *discovery);

/* Starts asking each `discover` that is new in `written`, then defers `ready`: as soon as each has
 * had an answer, good or bad, and at the latest after two seconds. */
void discovery_prepare(struct discovery *discovery, const struct config *written,
                       struct task *ready);

/* `written` with what has been found, for the caller to release. A running pool keeps its ring
 * until its new `discover` has answered. NULL if memory ran out. */
struct config *discovery_merge(struct discovery *discovery, struct config *written);

/* Holds `running`, and stops asking what it does not name. `merged` is whether it is the result of
 * the last merge. */
void discovery_follow(struct discovery *discovery, struct config *running, bool merged);
