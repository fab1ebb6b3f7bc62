#include "control/handoff/handoff_driver.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/core/clock.h"
#include "base/log/log.h"
#include "route/core/cas_probe.h"

enum { TICK_MS = 100 };

/* A change while its servers are surveyed. Marks are taken now, and not when a key comes back,
 * so that they do not cover what other proxies have written by then. */
struct closing {
    struct handoff_driver *driver;
    struct view *view;
    const struct pool *pool;
    struct change *change;
    size_t open_probes;
};

/* Whether the server is on the ring, or an old owner in a change that is newer than this one. */
static bool is_still_needed(const struct pool *pool, const struct change *change,
                            const struct server *server)
{
    bool needed = placement_find(pool->placement, &server->address) != NULL;
    for (size_t i = 0; pool->history.entries[i].change != change; i++)
        needed |= change_find_old_owner(pool->history.entries[i].change, server) != NULL;
    return needed;
}

/* `pool` is the newest of its name, if there still is one. */
static void announce_end(const struct pool *pool, const struct change *change)
{
    size_t at = 0;
    while (pool && at < pool->history.count && pool->history.entries[at].change != change)
        at++;
    if (!pool || at == pool->history.count || pool->config->handoff_ms == 0)
        return;
    char replicas[48] = "";
    if (change->before->replicas != change->after->replicas)
        snprintf(replicas, sizeof replicas, " with replicas = %zu", change->before->replicas);
    log_write(LOG_INFO, "%shandoff from ring %s%s ended", pool->log_prefix,
              ring_fingerprint(change->before->ring), replicas);
    for (size_t i = 0; i < change->before->server_count; i++) {
        const struct old_owner *old_owner = &change->old_owners[i];
        if (!is_still_needed(pool, change, old_owner->server))
            log_write(LOG_INFO, "%sserver %s can be switched off%s", pool->log_prefix,
                      old_owner->server->address.text,
                      old_owner->sweep.done ? "" : "; the keys that are left on it will miss");
    }
}

static void on_probed(void *argument, const struct reply *failure)
{
    struct closing *closing = argument;
    struct handoff_driver *driver = closing->driver;
    if (--closing->open_probes > 0)
        return;
    closing->change->stage = CHANGE_ENDED;
    if (!driver->stopped)
        announce_end(
            topology_find_pool(driver->router->view->topology, closing->pool->config->name),
            closing->change);
    driver->closing_changes--;
    view_release(closing->view);
    free(closing);
    handoff_driver_wake(driver);
}

static void begin_closing(struct handoff_driver *driver, const struct pool *pool,
                          struct change *change)
{
    struct closing *closing = malloc(sizeof *closing);
    if (!closing)
        return;
    *closing = (struct closing){driver, view_hold(driver->router->view), pool, change, 1};
    change->stage = CHANGE_CLOSING;
    driver->closing_changes++;
    for (size_t i = 0; i < change->before->server_count; i++) {
        if (change->old_owners[i].watermark.cas == WATERMARK_UNKNOWN) {
            closing->open_probes++;
            cas_probe_start(driver->router, pool, change->old_owners[i].server, on_probed, closing);
        }
    }
    on_probed(closing, NULL);
}

/* A sweep outlasts the window, unless it is getting nowhere. */
static void close_if_due(const struct pool *pool, struct change *change)
{
    if (clock_now_ms() - change->started_ms < pool->config->handoff_ms)
        return;
    for (size_t i = 0; i < change->before->server_count; i++) {
        if (!pool->config->sweep || change->old_owners[i].sweep.failed)
            old_owner_close(&change->old_owners[i], pool->history.generation);
    }
}

/* Changes end in the order in which they were made. */
static void advance(struct handoff_driver *driver, const struct pool *pool)
{
    const struct history *history = &pool->history;
    bool older_ended = true;
    for (size_t i = history->recent_count; i-- > 0;) {
        struct change *change = history->entries[i].change;
        if (i >= history->moving_count) {
            change->stage = CHANGE_PAST;
        } else if (change->stage == CHANGE_OPEN) {
            close_if_due(pool, change);
            if (older_ended && !change_has_open_old_owner(change))
                begin_closing(driver, pool, change);
        }
        older_ended = change->stage >= CHANGE_ENDED;
    }
}

static void on_tick(evutil_socket_t fd, short events, void *argument)
{
    struct handoff_driver *driver = argument;
    const struct view *view = driver->router->view;
    bool needs_key_check = false;
    bool outdated = false;
    for (size_t i = 0; i < view->topology->pool_count; i++) {
        const struct pool *pool = &view->topology->pools[i];
        bool has_work = pool->history.needs_key_check || leftover_scan_is_wanted(pool);
        needs_key_check |= has_work;
        if (view->settled && has_work) {
            advance(driver, pool);
            sweep_consider(&driver->sweep, pool);
            leftover_scan_consider(&driver->scan, pool);
            outdated |= history_is_outdated(&pool->history);
        }
    }
    bool busy = driver->closing_changes || driver->sweep.server || driver->scan.server;
    if (!busy)
        router_close_if_idle(driver->router);
    if ((needs_key_check || busy) && !evtimer_pending(&driver->tick, NULL))
        loop_start_timer(&driver->tick, TICK_MS);
    if (outdated)
        driver->refresh(driver);
}

void handoff_driver_setup(struct handoff_driver *driver, struct router *router,
                          void (*refresh)(struct handoff_driver *driver))
{
    *driver = (struct handoff_driver){.router = router, .refresh = refresh};
    evtimer_assign(&driver->tick, router->backends.loop->base, on_tick, driver);
    sweep_setup(&driver->sweep, router);
    leftover_scan_setup(&driver->scan, router);
}

void handoff_driver_stop(struct handoff_driver *driver)
{
    driver->stopped = true;
    event_del(&driver->tick);
    sweep_cancel(&driver->sweep);
    leftover_scan_cancel(&driver->scan);
}

void handoff_driver_wake(struct handoff_driver *driver)
{
    if (!driver->stopped)
        loop_start_timer(&driver->tick, 1);
}
