#include "control/handoff/handoff_driver.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/core/clock.h"
#include "base/log/log.h"
#include "route/core/cas_probe.h"

enum { TICK_MS = 100 };

/* A change while CAS probes take the watermarks of its old owners. The watermarks are taken now,
 * and not when a key comes back to an old owner. By then other proxies may have stored current
 * values there, which a later watermark would hide. */
struct closing {
    struct handoff_driver *driver;
    struct view *view;
    const struct pool *pool;
    struct change *change;
    size_t open_probes;
};

/* Lets the changes of one pool go on by this proxy's own clock. */
struct local_gate {
    struct history_gate gate;
    const struct pool_view *pool_view;
};

/* Until the pool has settled, a request under an earlier topology may still be moving a key. */
static bool local_gate_allows(const struct history_gate *gate, const struct change *change,
                              enum change_stage stage)
{
    const struct local_gate *local = CONTAINER_OF(gate, const struct local_gate, gate);
    if (!local->pool_view->settled)
        return false;
    if (stage != CHANGE_CLOSING)
        return true;
    struct change_summary summary = history_describe_change(change);
    return !summary.has_open_old_owner ||
           clock_now_ms() - summary.started_ms >= local->pool_view->pool->config->handoff_ms;
}

static void announce_if_unused(void *context, struct server *server, bool swept)
{
    const struct pool *pool = context;
    if (!placement_find(pool->placement, &server->address))
        log_write(LOG_INFO, "%sserver %s can be switched off%s", pool->log_prefix,
                  server->address.text, swept ? "" : "; the keys that are left on it will miss");
}

static void announce_end(const struct closing *closing)
{
    /* A reload during the probes may have replaced or removed the pool. */
    const struct pool *pool =
        topology_find_pool(closing->driver->router->view->topology, closing->pool->config->name);
    if (!pool || !history_has_change(&pool->history, closing->change) ||
        pool->config->handoff_ms == 0)
        return;
    struct change_summary change = history_describe_change(closing->change);
    char replicas[48] = "";
    if (change.before->replicas != change.after->replicas)
        snprintf(replicas, sizeof replicas, " with replicas = %zu", change.before->replicas);
    log_write(LOG_INFO, "%shandoff from ring %s%s ended", pool->log_prefix,
              change.before->distribution->fingerprint, replicas);
    history_each_old_owner(&pool->history,
                           (struct old_owner_filter){closing->change, OLD_OWNERS_FINAL},
                           announce_if_unused, (void *)pool);
}

/* A probe that fails does not hold up the change. The watermark stays unknown, and is probed for
 * again when a request needs it. */
static void on_probed(void *argument, const struct reply *failure)
{
    struct closing *closing = argument;
    struct handoff_driver *driver = closing->driver;
    if (--closing->open_probes > 0)
        return;
    history_end_change(closing->change);
    if (!driver->stopped)
        announce_end(closing);
    driver->closing_changes--;
    view_release(closing->view);
    free(closing);
    handoff_driver_wake(driver);
}

static void probe_old_owner(void *context, struct server *server, bool swept)
{
    struct closing *closing = context;
    closing->open_probes++;
    cas_probe_start(closing->driver->router, closing->pool, server, NULL, on_probed, closing);
}

/* Returns false if memory ran out. The change then stays ready, and the next tick tries again. */
static bool begin_closing(struct handoff_driver *driver, const struct pool *pool,
                          struct change *change)
{
    struct closing *closing = malloc(sizeof *closing);
    if (!closing)
        return false;
    /* The count starts at 1, so that a probe that ends at once cannot end the change yet. */
    *closing = (struct closing){driver, view_hold(driver->router->view), pool, change, 1};
    history_begin_closing(change);
    driver->closing_changes++;
    history_each_old_owner(&pool->history, (struct old_owner_filter){change, OLD_OWNERS_UNPROBED},
                           probe_old_owner, closing);
    on_probed(closing, NULL);
    return true;
}

static void advance(struct handoff_driver *driver, const struct pool *pool)
{
    struct local_gate local = {{local_gate_allows, pool->config->sweep},
                               view_of_pool(driver->router->view, pool)};
    struct change *ready = NULL;
    while ((ready = history_advance(&pool->history, &local.gate)) &&
           begin_closing(driver, pool, ready))
        continue;
}

static void on_tick(evutil_socket_t fd, short events, void *argument)
{
    struct handoff_driver *driver = argument;
    const struct view *view = driver->router->view;
    bool any_has_work = false;
    bool outdated = false;
    for (size_t i = 0; i < view->topology->pool_count; i++) {
        const struct pool *pool = &view->topology->pools[i];
        bool has_work = pool->history.needs_key_check || leftover_scan_is_wanted(pool);
        any_has_work |= has_work;
        advance(driver, pool);
        if (view->pools[i].settled && has_work) {
            sweep_consider(&driver->sweep, pool);
            leftover_scan_consider(&driver->scan, pool);
            outdated |= history_is_outdated(&pool->history);
        }
    }
    bool busy = driver->closing_changes || driver->sweep.server || driver->scan.server;
    if (!busy)
        router_close_if_idle(driver->router);
    if ((any_has_work || busy) && !evtimer_pending(&driver->tick, NULL))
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
