#include "control/handoff/leftover_scan.h"

#include "base/core/clock.h"
#include "base/log/log.h"
#include "route/core/cas_probe.h"
#include "route/core/own_keys.h"

/* A listing makes the server walk all its items, so the pauses between scans grow quickly. */
enum { FIRST_PAUSE_MS = 2000, PAUSE_FACTOR = 4, LONGEST_PAUSE_MS = 6 * 3600 * 1000 };
enum { LISTING_SILENCE_MS = 30000 };

static const struct pool *pool_of(const struct leftover_scan *scan)
{
    return topology_find_pool(scan->router->view->topology, scan->pool_name);
}

static void try_later(struct leftover_scan *scan)
{
    struct server *server = scan->server;
    server->scan_pause_ms =
        size_min(size_max(PAUSE_FACTOR * server->scan_pause_ms, FIRST_PAUSE_MS), LONGEST_PAUSE_MS);
    server->scan_due_ms = clock_now_ms() + server->scan_pause_ms;
    leftover_scan_cancel(scan);
}

static bool is_leftover(const struct pool *pool, const struct server *server,
                        const struct metadump_item *item)
{
    struct hashed_key key = placement_hash(pool->placement, metadump_key(item));
    return !own_key_is_own(key.key) &&
           watermark_covers(pool_watermark(pool, &key, server), item->cas);
}

static void on_item(struct listing *listing, const struct metadump_item *item)
{
    struct leftover_scan *scan = CONTAINER_OF(listing, struct leftover_scan, listing);
    const struct pool *pool = pool_of(scan);
    if (!pool || is_leftover(pool, scan->server, item))
        try_later(scan);
}

static void on_listed(struct listing *listing, const char *error)
{
    struct leftover_scan *scan = CONTAINER_OF(listing, struct leftover_scan, listing);
    const struct pool *pool = pool_of(scan);
    if (error)
        log_write(LOG_WARNING, "cannot scan server %s for leftovers: %s",
                  scan->server->address.text, error);
    if (error || listing->may_skip || !pool) {
        try_later(scan);
        return;
    }
    history_clear_watermarks(&pool->history, scan->server, scan->generation, scan->listed_ms);
    health_end_distrust(&scan->server->health, scan->listed_ms);
    log_write(LOG_INFO, "%sserver %s holds no leftovers", pool->log_prefix,
              scan->server->address.text);
    scan->server->scan_pause_ms = 0;
    leftover_scan_cancel(scan);
}

static void on_probed(void *argument, const struct reply *failure)
{
    struct leftover_scan *scan = argument;
    view_release(scan->view);
    if (!scan->server)
        return;
    if (failure) {
        try_later(scan);
        return;
    }
    scan->listed_ms = clock_now_ms();
    scan->listing = (struct listing){scan->router->backends.loop, scan->server, LISTING_SILENCE_MS,
                                     on_item, on_listed};
    listing_start(&scan->listing);
}

bool leftover_scan_is_wanted(const struct pool *pool)
{
    for (size_t i = 0; i < pool->server_count; i++) {
        if (pool->servers[i]->health.distrust.cas)
            return true;
    }
    return false;
}

static struct server *find_due(const struct pool *pool)
{
    uint64_t now_ms = clock_now_ms();
    for (size_t i = 0; i < pool->server_count; i++) {
        struct server *server = pool->servers[i];
        if (server->health.distrust.cas && server->health.state == HEALTH_UP &&
            server->scan_due_ms <= now_ms)
            return server;
    }
    return history_next_to_scan(&pool->history, pool->placement, now_ms);
}

void leftover_scan_consider(struct leftover_scan *scan, const struct pool *pool)
{
    struct server *server = scan->server ? NULL : find_due(pool);
    if (!server)
        return;
    scan->server = server_hold(server);
    memcpy(scan->pool_name, pool->config->name, sizeof scan->pool_name);
    scan->generation = history_summary(&pool->history).ended_generation;
    scan->view = view_hold(scan->router->view);
    cas_probe_start(scan->router, pool, server, NULL, on_probed, scan);
}

void leftover_scan_setup(struct leftover_scan *scan, struct router *router)
{
    *scan = (struct leftover_scan){.router = router};
}

void leftover_scan_cancel(struct leftover_scan *scan)
{
    listing_cancel(&scan->listing);
    server_release(scan->server);
    scan->server = NULL;
}
