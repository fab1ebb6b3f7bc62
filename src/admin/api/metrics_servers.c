/* The metrics that have a series for each server. */
#include <stdio.h>

#include "admin/api/metrics.h"

/* One server's part of a metric family. `pool` and `server` are NULL for the requests that were not
 * assigned to a single server. */
struct series {
    struct prometheus *out;
    const struct pool_figures *pool;
    const struct server_figures *server;
    const struct counters *counters;
    enum counter_kind kind;
};

/* Writes a sample with the pool, the server, and one more label unless `label` is NULL. */
static void write_sample(const struct series *series, const char *suffix, const char *label,
                         const char *text, double value)
{
    prometheus_label(series->out, "pool", series->pool ? series->pool->config->name : "");
    prometheus_label(series->out, "server",
                     series->server ? series->server->server->address.text : "");
    if (label)
        prometheus_label(series->out, label, text);
    prometheus_sample(series->out, suffix, value);
}

static void write_value(const struct series *series, double value)
{
    write_sample(series, "", NULL, NULL, value);
}

/* Writes a sample for each command that has been used. get and set are written from the start, so
 * that a rate includes their first requests. */
static void write_counts(const struct series *series)
{
    bool for_reads = series->kind == COUNTER_HITS || series->kind == COUNTER_MISSES;
    for (enum verb verb = 0; verb < VERB_COUNT; verb++) {
        const atomic_counter *counts = series->counters->counts[verb];
        bool expected = series->server && (verb == VERB_GET || verb == VERB_SET);
        if ((expected || counts[COUNTER_REQUESTS]) &&
            (!for_reads || (verb_table[verb].traits & TRAIT_READS)))
            write_sample(series, "", "command",
                         verb == VERB_NONE ? "other" : verb_table[verb].name.data,
                         (double)counts[series->kind]);
    }
}

static void write_durations(const struct series *series)
{
    uint64_t count = 0;
    for (size_t bucket = 0; bucket < COUNTER_BUCKETS; bucket++) {
        char bound[16] = "+Inf";
        if (bucket < COUNTER_BUCKETS - 1)
            snprintf(bound, sizeof bound, "%g", counters_bounds_us[bucket] / 1e6);
        count += series->counters->buckets[bucket];
        write_sample(series, "_bucket", "le", bound, (double)count);
    }
    write_sample(series, "_sum", NULL, NULL, (double)series->counters->total_us / 1e6);
    write_sample(series, "_count", NULL, NULL, (double)count);
}

static void write_cached(const struct series *series)
{
    write_value(series, (double)series->counters->hot_cache_answers);
}

static void write_up(const struct series *series)
{
    size_t state = series->server->state;
    write_value(series, state == HEALTH_UP || state == HEALTH_SUSPECT);
}

static void write_state(const struct series *series)
{
    for (size_t state = 0; figures_state_name(state); state++)
        write_sample(series, "", "state", figures_state_name(state),
                     series->server->state == state);
}

static void write_connections(const struct series *series)
{
    write_value(series, series->server->server->connections);
}

static void write_share(const struct series *series)
{
    write_value(series, series->server->share);
}

static void write_journal(const struct series *series)
{
    write_value(series, (double)series->server->journal_keys);
}

static void write_distrust(const struct series *series)
{
    write_value(series, series->server->server->health.distrust.cas != 0);
}

static const struct family {
    const char *name;
    const char *type;
    const char *help;
    void (*write)(const struct series *series);
    bool has_unassigned;
    enum counter_kind kind;
} families[] = {
    {"requests_total", "counter", "Commands of clients; a multi-get counts once for each key.",
     write_counts, true, COUNTER_REQUESTS},
    {"hits_total", "counter", "Reads that gave the client an item.", write_counts, true,
     COUNTER_HITS},
    {"misses_total", "counter", "Reads that gave none, also because the server is down.",
     write_counts, true, COUNTER_MISSES},
    {"errors_total", "counter", "Commands that were refused, or that no server answered.",
     write_counts, true, COUNTER_ERRORS},
    {"request_duration_seconds", "histogram", "From parsing a command until it has its answer.",
     write_durations, true},
    {"hot_cache_answers_total", "counter", "Requests that the hot cache kept from the server.",
     write_cached},
    {"server_up", "gauge", "0 while the server is marked down or has never answered.", write_up},
    {"server_state", "gauge", "1 for the state that the server is in.", write_state},
    {"server_connections", "gauge", "Open connections to the server.", write_connections},
    {"server_ring_share_ratio", "gauge", "The part of the ring that it owns.", write_share},
    {"server_journal_keys", "gauge", "Keys that must be deleted on it.", write_journal},
    {"server_distrusted", "gauge", "1 while its older items count as absent.", write_distrust},
};

static void write_family(struct prometheus *out, const struct figures *figures,
                         const struct family *family)
{
    prometheus_family(out, family->name, family->type, family->help);
    for (const struct pool_figures *pool = figures->pools;
         pool < figures->pools + figures->pool_count; pool++) {
        for (size_t i = 0; i < pool->server_count; i++)
            family->write(&(struct series){out, pool, &pool->servers[i], &pool->servers[i].counters,
                                           family->kind});
    }
    if (family->has_unassigned)
        family->write(&(struct series){out, NULL, NULL, &figures->unassigned, family->kind});
}

static void write_names(struct prometheus *out, const struct pool_figures *figures)
{
    const struct pool *pool = figures->pool;
    if (!pool)
        return;
    const struct distribution *distribution = pool_distribution(pool);
    for (size_t i = 0; i < distribution->member_count; i++) {
        const char *name = distribution->members[i].name;
        struct series series = {out, figures, &figures->servers[pool->placement->indexes[i]]};
        if (*name)
            write_sample(&series, "", "name", name, 1);
    }
}

void metrics_write_servers(struct prometheus *out, const struct figures *figures)
{
    for (size_t i = 0; i < COUNT_OF(families); i++)
        write_family(out, figures, &families[i]);
    prometheus_family(out, "server_info", "gauge", "A name that places the server on the ring.");
    for (size_t i = 0; i < figures->pool_count; i++)
        write_names(out, &figures->pools[i]);
}
