#include "topology/pool.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/core/clock.h"
#include "base/log/log.h"

struct origin {
    const struct pool *previous;
    unsigned router_count;
};

/* Reuses the struct server of an address that the pool has or once had, so that the watermarks in
 * the history still apply to a server that comes back. */
static struct server *obtain_server(const void *context, const struct address *address)
{
    const struct origin *origin = context;
    struct server *known = NULL;
    if (origin->previous) {
        struct server **listed = placement_find(origin->previous->placement, address);
        known = listed ? *listed : history_find_server(&origin->previous->history, address);
    }
    return known ? server_hold(known) : server_create(address, origin->router_count);
}

bool pool_uses(const struct pool *pool, const struct server *server)
{
    struct server **listed = placement_find(pool->placement, &server->address);
    bool used = listed && *listed == server;
    for (size_t i = pool->server_count; i < pool->used_count; i++)
        used |= pool->servers[i] == server;
    return used;
}

static void add_old_owner(void *context, struct server *server, bool swept)
{
    struct pool *pool = context;
    if (!pool_uses(pool, server))
        pool->servers[pool->used_count++] = server;
}

static bool list_servers(struct pool *pool)
{
    struct old_owner_filter all = {.kind = OLD_OWNERS_ALL};
    size_t old_owner_count = history_each_old_owner(&pool->history, all, NULL, NULL);
    pool->servers =
        calloc(pool->placement->server_count + old_owner_count, sizeof(struct server *));
    if (!pool->servers)
        return false;
    pool->used_count = pool->server_count = pool->placement->server_count;
    memcpy(pool->servers, pool->placement->servers, pool->server_count * sizeof(struct server *));
    history_each_old_owner(&pool->history, all, add_old_owner, pool);
    return true;
}

bool pool_setup(struct pool *pool, const struct pool_config *config, const struct pool *previous,
                unsigned router_count)
{
    static uint64_t last_serial; /* only the control thread builds pools */
    *pool = (struct pool){.config = config, .serial = ++last_serial};
    if (!pool_config_is_default(config))
        snprintf(pool->log_prefix, sizeof pool->log_prefix, "pool %s: ", config->name);
    struct placement_spec spec = {&config->distribution, config->servers.items,
                                  config->servers.count, config->replicas};
    pool->placement =
        previous && previous->config == config
            ? placement_hold(previous->placement)
            : placement_create(&spec, obtain_server, &(struct origin){previous, router_count});
    pool->state = previous ? pool_state_hold(previous->state) : pool_state_create(router_count);
    if (!pool->placement || !pool->state)
        return false;
    pool->always_locks = pool->placement->replicas > 1 || config->failover;
    pool->guards_cache = config->hot_cache_ms || (previous && previous->config->hot_cache_ms);
    return history_setup(&pool->history, previous ? &previous->history : NULL,
                         previous ? previous->placement : NULL, pool->placement) &&
           list_servers(pool);
}

void pool_teardown(struct pool *pool)
{
    free(pool->servers);
    history_teardown(&pool->history);
    placement_release(pool->placement);
    pool_state_release(pool->state);
}

void pool_activate(const struct pool *pool)
{
    for (size_t i = 0; i < pool->used_count; i++) {
        pool->servers[i]->timeout_ms = pool->config->timeout_ms;
        pool->servers[i]->deadline_ms = pool->config->deadline_ms;
        pool->servers[i]->health.journal_limit = pool->config->journal_keys;
        compatibility_set_pool(&pool->servers[i]->compatibility, pool->config);
        server_set_credentials(pool->servers[i], pool->config->credentials);
    }
    if (pool->history.forgotten)
        log_write(
            LOG_WARNING,
            "%safter %d changes of the ring, what the oldest left on its servers is no longer "
            "told from current values",
            pool->log_prefix, HISTORY_MOST_KEPT);
    history_start(&pool->history, clock_now_ms(), pool->config->handoff_ms != 0);
}

void pool_abandon_handoff(const struct pool *pool, const struct server *old_owner,
                          struct span cause)
{
    if (history_abandon(&pool->history, old_owner))
        log_write(LOG_WARNING, "%shandoff from server %s given up, so its keys will miss: %.*s",
                  pool->log_prefix, old_owner->address.text, SPAN_ARGUMENTS(cause));
}
