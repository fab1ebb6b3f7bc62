/* Keeps the endpoints of named servers fresh. It runs on the control thread.
 *
 * A name is resolved again when its TTL runs out and when a worker cannot connect. If a lookup
 * fails, the server keeps the endpoints that it had.
 */
#pragma once

#include "net/dns.h"
#include "topology/topology.h"

struct resolver;

/* NULL if memory ran out. Destroy `dns` before the resolver. */
struct resolver *resolver_create(struct loop *loop, struct dns *dns);
void resolver_destroy(struct resolver *resolver);

/* Looks up the names that are new in `topology`. Defers `ready` as soon as each has had an answer,
 * good or bad, and at the latest after two seconds. Do not call it again until `ready` has run. */
void resolver_prepare(struct resolver *resolver, const struct topology *topology,
                      struct task *ready);

/* Holds `topology`, and keeps the endpoints of its servers fresh from now on. */
void resolver_follow(struct resolver *resolver, struct topology *topology);
