/* What changes while a pool runs. A reload passes it on to the next pool of the same name, and all
 * threads share it. Each pool has its own, so that trouble in one pool does not touch another. */
#pragma once

#include "base/core/references.h"
#include "topology/core/flush_window.h"

struct pool_state {
    /* Random. It tells this proxy's locks on the servers from those of other proxies. */
    uint32_t lock_owner;
    /* Rises whenever a server of the pool is marked up. See pool_epoch. */
    atomic_uint_fast64_t recoveries;
    /* The write stamp of flush_all. */
    atomic_uint_fast64_t flush_stamp;
    /* Of the last delayed flush_all whose notice a server refused to store. */
    struct flush_window flush_window;
    struct references references;
    /* For each router, the serial of the oldest topology under which it may have a request for this
     * pool. It is 0 until the router has adopted a topology with the pool. */
    atomic_uint_fast64_t oldest_serials[];
};

/* NULL if memory ran out. */
struct pool_state *pool_state_create(unsigned router_count);
struct pool_state *pool_state_hold(struct pool_state *state);
/* Takes NULL too. */
void pool_state_release(struct pool_state *state);
