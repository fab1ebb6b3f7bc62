#include "control/handoff/leftover_scan.h"

#include "base/core/clock.h"
#include "base/log/log.h"
#include "route/core/cas_probe.h"

/* A listing costs the server a walk over its items, so the pauses between audits grow quickly. */
enum { FIRST_PAUSE_MS = 2000, PAUSE_FACTOR = 4, LONGEST_PAUSE_MS = 6 * 3600 * 1000 };
enum { LISTING_SILENCE_MS = 30000 };

static const struct pool *pool_of(const struct audit *audit)
{
    return topology_find_pool(audit->router->view->topology, audit->pool_name);
}

static void try_later(struct audit *audit)
{
    struct server *server = audit->server;
    server->audit_pause_ms =
        size_min(size_max(PAUSE_FACTOR * server->audit_pause_ms, FIRST_PAUSE_MS), LONGEST_PAUSE_MS);
    server->audit_due_ms = clock_now_ms() + server->audit_pause_ms;
    audit_cancel(audit);
}

static void on_item(struct listing *listing, const struct metadump_item *item)
{
    struct audit *audit = CONTAINER_OF(listing, struct audit, listing);
    const struct pool *pool = pool_of(audit);
    struct hashed_key key = {metadump_key(item)};
    if (!pool || watermark_covers(audit->server->health.distrust.cas, item->cas) ||
        watermark_covers(history_mark(&pool->history, &key, audit->server), item->cas))
        try_later(audit);
}

static void on_listed(struct listing *listing, const char *error)
{
    struct audit *audit = CONTAINER_OF(listing, struct audit, listing);
    const struct pool *pool = pool_of(audit);
    if (error || listing->may_skip || !pool) {
        try_later(audit);
        return;
    }
    for (size_t i = 0; i < pool->history.count; i++) {
        struct change *change = pool->history.entries[i].change;
        struct old_owner *claim = change_find_claim(change, audit->server);
        if (claim && change->generation <= audit->generation)
            old_owner_clear_watermark(claim, audit->listed_ms);
    }
    health_end_distrust(&audit->server->health, audit->listed_ms);
    log_write(LOG_INFO, "%sserver %s holds no leftovers", pool->log_prefix,
              audit->server->address.text);
    audit->server->audit_pause_ms = 0;
    audit_cancel(audit);
}

static void on_surveyed(void *argument, const struct reply *failure)
{
    struct audit *audit = argument;
    view_release(audit->view);
    if (!audit->server)
        return;
    if (failure) {
        try_later(audit);
        return;
    }
    audit->listed_ms = clock_now_ms();
    audit->listing = (struct listing){audit->router->backends.loop, audit->server,
                                      LISTING_SILENCE_MS, on_item, on_listed};
    listing_start(&audit->listing);
}

bool audit_is_wanted(const struct pool *pool)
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
            server->audit_due_ms <= now_ms)
            return server;
    }
    for (size_t i = pool->history.moving_count; i < pool->history.count; i++) {
        const struct history_entry *entry = &pool->history.entries[i];
        for (size_t j = 0; entry->doubted && j < entry->change->before->server_count; j++) {
            struct server *server = entry->change->claims[j].server;
            if (entry->change->claims[j].watermark.cas && server->audit_due_ms <= now_ms &&
                placement_find(pool->placement, &server->address))
                return server;
        }
    }
    return NULL;
}

void audit_consider(struct audit *audit, const struct pool *pool)
{
    struct server *server = audit->server ? NULL : find_due(pool);
    if (!server)
        return;
    audit->server = server_hold(server);
    memcpy(audit->pool_name, pool->config->name, sizeof audit->pool_name);
    audit->generation = pool->history.generation - pool->history.moving_count;
    audit->view = view_hold(audit->router->view);
    survey_start(audit->router, pool, server, on_surveyed, audit);
}

void audit_setup(struct audit *audit, struct router *router)
{
    *audit = (struct audit){.router = router};
}

void audit_cancel(struct audit *audit)
{
    listing_cancel(&audit->listing);
    server_release(audit->server);
    audit->server = NULL;
}
