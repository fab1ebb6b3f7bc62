/* A topology is an immutable snapshot of everything that routing needs. A reload builds a whole new
 * one, and the old one is freed when its last request has ended. */
#pragma once

#include "topology/frontend.h"

struct topology {
    struct config *config;
    /* One more than the serial of the previous topology. */
    uint64_t serial;
    /* In the order of the file. Pools that have no servers yet are left out (see
     * pool_config_has_servers). */
    struct pool *pools;
    size_t pool_count;
    /* The pool selector for the listeners of [proxy]. */
    struct pool_selector shared;
    /* A frontend has the same index in all later topologies, so a client stores only the index. */
    struct frontend *frontends;
    size_t frontend_count;
    struct references references;
};

/* Holds `config`. It changes nothing of `previous`, which may be NULL, so a topology that is not
 * taken into use can simply be released. NULL if memory ran out. */
struct topology *topology_create(struct config *config, const struct topology *previous,
                                 unsigned router_count);
struct topology *topology_hold(struct topology *topology);
/* Takes NULL too. */
void topology_release(struct topology *topology);

/* Ignores letter case. NULL if there is no such pool, or no topology. */
const struct pool *topology_find_pool(const struct topology *topology, const char *name);

/* Whether `flush_all` is on in every pool of the selector. */
bool topology_allows_flush(const struct topology *topology, const struct pool_selector *selector);

/* Whether a request is for a pool that has no servers yet. `pool_name` is that of the client's
 * frontend. `key` is a key for which pool_selector_find returned NULL, or is NULL to mean any
 * key. */
bool topology_awaits_servers(const struct topology *topology, const char *pool_name,
                             const struct span *key);

/* Finds another pool that uses the same memcached as this pool's `server`, and whose keys cannot be
 * told from this pool's. Keys can be told apart only if both pools are chosen by the key. NULL if
 * there is no such pool. */
const struct pool *topology_find_mixed_pool(const struct topology *topology,
                                            const struct pool *pool, struct server *server);

/* Activates each pool. Call it as the topology is taken into use. */
void topology_activate(const struct topology *topology);
