/* Spreads reads over a key's replicas, by consistent hashing with bounded loads. Each worker bounds
 * its own share of a server's load. That bounds the sum too, and the workers share nothing. */
#pragma once

#include "route/core/router.h"
#include "route/operation/replica_set.h"

/* Chooses the replica for a read, counts the read for it, and moves it to the front of `live`. That
 * is the first replica whose load is under the bound, or else the one with the least load. A read
 * that returns a CAS token stays on the primary. */
void balance_choose(struct view *view, struct replica_set *replicas, const struct command *command);
