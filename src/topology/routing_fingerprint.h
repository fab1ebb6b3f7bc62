/* A routing fingerprint is a hash of all that proxies must agree on for one pool: the fingerprint
 * of its distribution, its replicas, its failover, and the prefixes that decide which keys it gets.
 * Listeners are left out, because their addresses differ from host to host. */
#pragma once

#include "topology/pool.h"

struct routing_fingerprint {
    char text[17];
};

/* `config` is the configuration that the pool belongs to. */
struct routing_fingerprint routing_fingerprint_of(const struct pool *pool,
                                                  const struct config *config);
