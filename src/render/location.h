/* Chooses the pool in which to look a key up. `ringway locate` and /locate share this, so that they
 * give the same answers and the same messages. */
#pragma once

#include "base/core/text.h"
#include "topology/topology.h"

/* Each function appends its reason to `error` when it fails. */

/* False for a key that no client could send. Naming a server for such a key would mislead. */
bool location_check_key(struct span key, struct text *error);

/* NULL if there is no such pool, or it has no servers. */
const struct pool *location_pool_by_name(const struct topology *topology, const char *name,
                                         struct text *error);

/* The pool that the key's prefix chooses, or the only pool if that pool has no prefix. NULL if no
 * pool takes the key, or that pool has no servers. */
const struct pool *location_pool_by_key(const struct topology *topology, struct span key,
                                        struct text *error);
