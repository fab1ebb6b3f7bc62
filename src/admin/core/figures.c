#include "admin/core/figures.h"

#include <stdlib.h>

#include "base/core/clock.h"

static void gather_server(struct server_figures *figures, struct server *server)
{
    figures->server = server;
    figures->state = server->health.state;
    if (figures->state != HEALTH_UP)
        health_get_cause(&server->health, figures->cause);
    if (figures->state != HEALTH_DOWN && !health_has_answered(&server->health))
        figures->state = STATE_UNKNOWN;
    figures->journal_keys = health_count_journal(&server->health);
    server_sum_counters(server, &figures->counters);
}

static void gather_handoffs(struct pool_figures *figures, const struct pool *pool)
{
    struct history_summary summary = history_summary(&pool->history);
    uint64_t now_ms = clock_now_ms();
    uint64_t end_ms = summary.newest_started_ms + pool->config->handoff_ms;
    figures->open_handoffs = summary.open_changes;
    if (summary.open_changes && end_ms > now_ms)
        figures->handoff_left_s = (double)(end_ms - now_ms) / 1000;
}

static bool gather_pool(struct pool_figures *figures, const struct pool *pool)
{
    figures->servers = calloc(pool->used_count, sizeof *figures->servers);
    if (!figures->servers)
        return false;
    figures->server_count = pool->used_count;
    for (size_t i = 0; i < pool->used_count; i++)
        gather_server(&figures->servers[i], pool->servers[i]);
    const struct distribution *distribution = pool_distribution(pool);
    for (size_t i = 0; i < distribution->member_count; i++) {
        struct server_figures *server = &figures->servers[pool->placement->indexes[i]];
        server->on_ring = true;
        server->weight += distribution->members[i].weight;
        server->share += distribution->shares[i].fraction;
    }
    gather_handoffs(figures, pool);
    return true;
}

bool figures_gather(struct figures *figures, const struct overview *overview)
{
    const struct topology *topology = overview_topology(overview);
    const struct router_shared *shared = overview->router->shared;
    struct sweep_progress sweep = overview->sweep(overview);
    *figures = (struct figures){calloc(topology->config->pool_count, sizeof *figures->pools)};
    for (size_t i = 0; i < shared->router_count; i++)
        counters_merge(&figures->unassigned, &shared->routers[i]->counters);
    while (figures->pools && figures->pool_count < topology->config->pool_count) {
        struct pool_figures *pool = &figures->pools[figures->pool_count];
        pool->config = topology->config->pools[figures->pool_count++];
        pool->pool = topology_find_pool(topology, pool->config->name);
        pool->waiting = admission_find_waiting(overview->reloads.admission, pool->config->name);
        if (sweep.server && strcmp(sweep.pool_name, pool->config->name) == 0)
            pool->sweep = sweep;
        if (pool->pool)
            pool->routing = routing_fingerprint_of(pool->pool, topology->config);
        if (pool->pool && !gather_pool(pool, pool->pool))
            return false;
    }
    return figures->pools != NULL;
}

void figures_free(struct figures *figures)
{
    for (size_t i = 0; i < figures->pool_count; i++)
        free(figures->pools[i].servers);
    free(figures->pools);
}

const char *figures_state_name(size_t state)
{
    static const char *const names[] = {[HEALTH_UP] = "up",
                                        [HEALTH_SUSPECT] = "suspect",
                                        [HEALTH_DOWN] = "down",
                                        [STATE_UNKNOWN] = "unknown"};
    return state < COUNT_OF(names) ? names[state] : NULL;
}
