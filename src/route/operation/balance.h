/* Spreads reads over a key's replicas, by consistent hashing with bounded loads. Each worker bounds
 * its own share of a server's load. That bounds the sum too, and the workers share nothing. */
#pragma once

#include "route/core/router.h"
#include "route/operation/replica_set.h"

/* Chooses the replica for a read, counts the read for that replica, and moves the replica to the
 * front of `live`. It chooses the first replica whose load is under the bound, or else the replica
 * with the least load. A read that needs what only the primary knows, such as a CAS token, stays on
 * the primary. */
void balance_choose(struct view *view, struct replica_set *replicas, const struct command *command);
