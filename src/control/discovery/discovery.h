/* Finds the servers of the pools that have `discover`. It runs on the control thread.
 *
 * A reload calls discovery_prepare, then discovery_merge, and finally discovery_follow, whether the
 * reload succeeded or was refused. A pool that keeps its name and its `discover` keeps the servers
 * that were found for it.
 */
#pragma once

#include "config/core/config.h"
#include "net/dns.h"

struct discovery;

/* `changed` is deferred when the discovered servers differ from those in the running configuration,
 * except during a reload. NULL if memory ran out. */
struct discovery *discovery_create(struct loop *loop, struct dns *dns, struct task *changed);
/* Call it before dns_destroy, when the loop no longer turns. */
void discovery_destroy(struct discovery *discovery);

/* Starts polling each `discover` that is new in `written`. Defers `ready` as soon as each has had
 * an answer, good or bad, and at the latest after two seconds. */
void discovery_prepare(struct discovery *discovery, const struct config *written,
                       struct task *ready);

/* Returns a copy of `written` with the discovered servers added, which the caller releases. A
 * running pool keeps its servers until its new `discover` has answered. NULL if memory ran out. */
struct config *discovery_merge(struct discovery *discovery, struct config *written);

/* Holds `running`, and stops polling each `discover` that it does not have. `merged` says whether
 * `running` is the result of the last discovery_merge. */
void discovery_follow(struct discovery *discovery, struct config *running, bool merged);
