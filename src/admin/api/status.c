#include "admin/api/status.h"

#include <unistd.h>

#include "admin/core/figures.h"
#include "admin/core/waiting.h"
#include "base/core/clock.h"
#include "base/memory/budget.h"
#include "distribution/distribution.h"

static json_t *server_json(const struct server_figures *figures)
{
    const struct server *server = figures->server;
    const struct counters *counters = &figures->counters;
    char problem[COMPATIBILITY_PROBLEM_BYTES];
    compatibility_get_problem(&server->compatibility, problem);
    return json_pack(
        "{s:o, s:[], s:I, s:f, s:b, s:s, s:o, s:o, s:I, s:I, s:b, s:I, s:I, s:I, s:I, s:I, s:f}",
        "address", json_of_string(server->address.text), "names", "weight",
        (json_int_t)figures->weight, "share", figures->share, "on_ring", figures->on_ring, "state",
        figures_state_name(figures->state), "cause", json_of_optional(figures->cause),
        "version_problem", json_of_optional(problem), "connections",
        (json_int_t)server->connections, "journal_keys", (json_int_t)figures->journal_keys,
        "distrusted", server->health.distrust.cas != 0, "requests",
        (json_int_t)counters_total(counters, COUNTER_REQUESTS), "hits",
        (json_int_t)counters_total(counters, COUNTER_HITS), "misses",
        (json_int_t)counters_total(counters, COUNTER_MISSES), "errors",
        (json_int_t)counters_total(counters, COUNTER_ERRORS), "hot_cache_answers",
        (json_int_t)counters->hot_cache_answers, "latency_seconds",
        (double)counters->total_us / 1e6);
}

static bool add_names(json_t *servers, const struct pool *pool)
{
    const struct distribution *distribution = pool_distribution(pool);
    for (size_t i = 0; i < distribution->member_count; i++) {
        const char *name = distribution->members[i].name;
        json_t *server = json_array_get(servers, pool->placement->indexes[i]);
        if (*name &&
            json_array_append_new(json_object_get(server, "names"), json_of_string(name)) < 0)
            return false;
    }
    return true;
}

static json_t *servers_json(const struct pool_figures *figures)
{
    json_t *servers = json_array();
    for (size_t i = 0; i < figures->server_count; i++)
        json_append_item(&servers, server_json(&figures->servers[i]));
    if (!figures->pool || add_names(servers, figures->pool))
        return servers;
    json_decref(servers);
    return NULL;
}

static json_t *sweep_json(const struct sweep_progress *sweep)
{
    if (!sweep->server)
        return json_null();
    return json_pack("{s:o, s:I, s:I}", "server", json_of_string(sweep->server->address.text),
                     "keys_found", (json_int_t)sweep->found, "keys_moved",
                     (json_int_t)sweep->moved);
}

static json_t *pool_json(const struct pool_figures *figures)
{
    const struct pool_config *config = figures->config;
    const struct distribution *distribution =
        figures->pool ? pool_distribution(figures->pool) : NULL;
    return json_pack(
        "{s:s, s:s, s:s, s:I, s:s?, s:o, s:I, s:{s:I, s:f}, s:o, s:o, s:o}", "name", config->name,
        "dialect", distribution_dialect_name(config->distribution.dialect), "hash",
        hash_name(distribution ? distribution->options.hash : config->distribution.hash),
        "replicas", (json_int_t)config->replicas, "fingerprint",
        distribution ? distribution->fingerprint : NULL, "routing_fingerprint",
        json_of_optional(figures->routing.text), "points",
        (json_int_t)(distribution ? distribution_point_count(distribution) : 0), "handoff", "open",
        (json_int_t)figures->open_handoffs, "seconds_left", figures->handoff_left_s, "sweep",
        sweep_json(&figures->sweep), "waiting", waiting_json(figures->waiting), "servers",
        servers_json(figures));
}

static json_t *pools_json(const struct overview *overview)
{
    struct figures figures;
    json_t *pools = figures_gather(&figures, overview) ? json_array() : NULL;
    for (size_t i = 0; pools && i < figures.pool_count; i++)
        json_append_item(&pools, pool_json(&figures.pools[i]));
    figures_free(&figures);
    return pools;
}

void status_serve(const struct http_request *request)
{
    const struct overview *overview = request->overview;
    const struct process_stats *process_stats = overview_process_stats(overview);
    const struct reload_record *reloads = &overview->reloads;
    json_t *status = json_pack(
        "{s:s, s:i, s:f, s:s, s:o, s:i, s:{s:I, s:I}, s:I, s:{s:I, s:I}, s:O?, s:O?, s:o}",
        "version", RINGWAY_VERSION, "pid", (int)getpid(), "uptime_seconds",
        (double)(clock_now_ms() - process_stats->started_ms) / 1000, "state",
        overview_state(overview), "config", json_of_optional(overview->config_path), "workers",
        (int)process_stats->workers, "clients", "current", (json_int_t)process_stats->clients_now,
        "total", (json_int_t)process_stats->clients_ever, "buffer_bytes",
        (json_int_t)budget.held_bytes, "reloads", "done", (json_int_t)reloads->done, "refused",
        (json_int_t)reloads->refused, "last_reload", reloads->last_reload, "last_change",
        reloads->last_change, "pools", pools_json(overview));
    http_request_answer_json(request, HTTP_OK, status);
}
