#include "topology/topology.h"

#include <stdlib.h>
#include <strings.h>

const struct pool *topology_find_pool(const struct topology *topology, const char *name)
{
    for (size_t i = 0; topology && i < topology->pool_count; i++) {
        if (strcasecmp(topology->pools[i].config->name, name) == 0)
            return &topology->pools[i];
    }
    return NULL;
}

static bool add_pools(struct topology *topology, const struct topology *previous,
                      unsigned router_count)
{
    const struct config *config = topology->config;
    topology->pool_count = 0;
    topology->pools = calloc(config->pool_count, sizeof *topology->pools);
    for (size_t i = 0; topology->pools && i < config->pool_count; i++) {
        if (pool_config_has_servers(config->pools[i]) &&
            !pool_setup(&topology->pools[topology->pool_count++], config->pools[i],
                        topology_find_pool(previous, config->pools[i]->name), router_count))
            return false;
    }
    return topology->pools != NULL;
}

static int compare_rules(const void *a, const void *b)
{
    size_t first = ((const struct prefix_rule *)a)->prefix.length;
    size_t second = ((const struct prefix_rule *)b)->prefix.length;
    return (first < second) - (first > second);
}

static bool add_prefixes(struct topology *topology)
{
    const struct config *config = topology->config;
    struct pool_selector *shared = &topology->shared;
    size_t total = 1;
    for (size_t i = 0; i < config->pool_count; i++)
        total += config->pools[i]->prefixes.count;
    shared->rest = topology_find_pool(topology, DEFAULT_POOL);
    shared->rules = calloc(total, sizeof *shared->rules);
    if (!shared->rules)
        return false;
    for (size_t i = 0; i < config->pool_count; i++) {
        /* A pool that has no servers yet gets rules with a NULL pool, so that no other pool takes
         * its keys. */
        const struct pool *pool = topology_find_pool(topology, config->pools[i]->name);
        const struct text_list *prefixes = &config->pools[i]->prefixes;
        for (size_t j = 0; j < prefixes->count; j++)
            shared->rules[shared->rule_count++] =
                (struct prefix_rule){span_of(prefixes->items[j]), pool};
    }
    qsort(shared->rules, shared->rule_count, sizeof *shared->rules, compare_rules);
    return true;
}

static void open_frontends(struct topology *topology, const struct address_list *addresses,
                           const char *pool_name)
{
    for (size_t i = 0; i < addresses->count; i++) {
        size_t at = 0;
        while (at < topology->frontend_count &&
               !address_equal(&topology->frontends[at].address, &addresses->items[i]))
            at++;
        topology->frontend_count += at == topology->frontend_count;
        topology->frontends[at] = (struct frontend){addresses->items[i], .listening = true};
        span_put(topology->frontends[at].pool_name, span_of(pool_name));
    }
}

static bool add_frontends(struct topology *topology, const struct topology *previous)
{
    const struct config *config = topology->config;
    size_t kept = previous ? previous->frontend_count : 0;
    size_t most = kept + config->proxy.listen.count;
    for (size_t i = 0; i < config->pool_count; i++)
        most += config->pools[i]->listen.count;
    topology->frontends = calloc(most + 1, sizeof *topology->frontends);
    if (!topology->frontends)
        return false;
    for (; topology->frontend_count < kept; topology->frontend_count++) {
        topology->frontends[topology->frontend_count] =
            previous->frontends[topology->frontend_count];
        topology->frontends[topology->frontend_count].listening = false;
    }
    open_frontends(topology, &config->proxy.listen, "");
    for (size_t i = 0; i < config->pool_count; i++)
        open_frontends(topology, &config->pools[i]->listen, config->pools[i]->name);
    for (size_t i = 0; i < topology->frontend_count; i++) {
        struct frontend *frontend = &topology->frontends[i];
        struct pool_selector own = {.rest = topology_find_pool(topology, frontend->pool_name)};
        frontend->selector = frontend->pool_name[0] ? own : topology->shared;
    }
    return true;
}

struct topology *topology_create(struct config *config, const struct topology *previous,
                                 unsigned router_count)
{
    struct topology *topology = calloc(1, sizeof *topology);
    if (!topology)
        return NULL;
    references_setup(&topology->references);
    topology->config = config_hold(config);
    topology->serial = previous ? previous->serial + 1 : 1;
    if (add_pools(topology, previous, router_count) && add_prefixes(topology) &&
        add_frontends(topology, previous))
        return topology;
    topology_release(topology);
    return NULL;
}

struct topology *topology_hold(struct topology *topology)
{
    references_add(&topology->references);
    return topology;
}

void topology_release(struct topology *topology)
{
    if (!topology || !references_drop(&topology->references))
        return;
    for (size_t i = 0; i < topology->pool_count; i++)
        pool_teardown(&topology->pools[i]);
    free(topology->pools);
    free(topology->shared.rules);
    free(topology->frontends);
    config_release(topology->config);
    free(topology);
}

bool topology_allows_flush(const struct topology *topology, const struct pool_selector *selector)
{
    for (size_t i = 0; i < topology->pool_count; i++) {
        if (pool_selector_includes(selector, &topology->pools[i]) &&
            !topology->pools[i].config->flush_all)
            return false;
    }
    return true;
}

static bool takes_key(const struct pool_config *pool, const struct span *key)
{
    for (size_t i = 0; i < pool->prefixes.count; i++) {
        if (!key || span_starts_with(*key, span_of(pool->prefixes.items[i])))
            return true;
    }
    return pool_config_is_default(pool);
}

bool topology_awaits_servers(const struct topology *topology, const char *pool_name,
                             const struct span *key)
{
    const struct config *config = topology->config;
    if (topology->pool_count == config->pool_count)
        return false;
    for (size_t i = 0; i < config->pool_count; i++) {
        const struct pool_config *pool = config->pools[i];
        if (!pool_config_has_servers(pool) &&
            (pool_name[0] ? strcasecmp(pool_name, pool->name) == 0 : takes_key(pool, key)))
            return true;
    }
    return false;
}

void topology_activate(const struct topology *topology)
{
    for (size_t i = 0; i < topology->pool_count; i++)
        pool_activate(&topology->pools[i]);
}

const struct pool *topology_find_mixed_pool(const struct topology *topology,
                                            const struct pool *pool, struct server *server)
{
    for (const struct pool *other = topology->pools; other < topology->pools + topology->pool_count;
         other++) {
        if (other == pool || (pool->config->listen.count == 0 && other->config->listen.count == 0))
            continue;
        for (size_t i = 0; i < other->used_count; i++) {
            if (server_is_same_process(other->servers[i], server))
                return other;
        }
    }
    return NULL;
}
