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
    struct handoffs *handoffs;
    struct view *view;
    const struct pool *pool;
    struct change *change;
    size_t surveys;
};

/* Whether the server is on the ring, or an old owner in a change that is newer than this one. */
static bool is_still_needed(const struct pool *pool, const struct change *change,
                            const struct server *server)
{
    bool needed = placement_find(pool->placement, &server->address) != NULL;
    for (size_t i = 0; pool->history.entries[i].change != change; i++)
        needed |= change_find_claim(pool->history.entries[i].change, server) != NULL;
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
        const struct old_owner *claim = &change->claims[i];
        if (!is_still_needed(pool, change, claim->server))
            log_write(LOG_INFO, "%sserver %s can be switched off%s", pool->log_prefix,
                      claim->server->address.text,
                      claim->sweep.done ? "" : "; the keys that are left on it will miss");
    }
}

static void on_surveyed(void *argument, const struct reply *failure)
{
    struct closing *closing = argument;
    struct handoffs *handoffs = closing->handoffs;
    if (--closing->surveys > 0)
        return;
    closing->change->stage = CHANGE_ENDED;
    if (!handoffs->stopped)
        announce_end(
            topology_find_pool(handoffs->router->view->topology, closing->pool->config->name),
            closing->change);
    handoffs->closing_changes--;
    view_release(closing->view);
    free(closing);
    handoffs_wake(handoffs);
}

static void begin_closing(struct handoffs *handoffs, const struct pool *pool, struct change *change)
{
    struct closing *closing = malloc(sizeof *closing);
    if (!closing)
        return;
    *closing = (struct closing){handoffs, view_hold(handoffs->router->view), pool, change, 1};
    change->stage = CHANGE_CLOSING;
    handoffs->closing_changes++;
    for (size_t i = 0; i < change->before->server_count; i++) {
        if (change->claims[i].watermark.cas == WATERMARK_UNKNOWN) {
            closing->surveys++;
            survey_start(handoffs->router, pool, change->claims[i].server, on_surveyed, closing);
        }
    }
    on_surveyed(closing, NULL);
}

/* A sweep outlasts the window, unless it is getting nowhere. */
static void close_if_due(const struct pool *pool, struct change *change)
{
    if (clock_now_ms() - change->started_ms < pool->config->handoff_ms)
        return;
    for (size_t i = 0; i < change->before->server_count; i++) {
        if (!pool->config->sweep || change->claims[i].sweep.failed)
            old_owner_close(&change->claims[i], pool->history.generation);
    }
}

/* Changes end in the order in which they were made. */
static void advance(struct handoffs *handoffs, const struct pool *pool)
{
    const struct history *history = &pool->history;
    bool older_ended = true;
    for (size_t i = history->recent_count; i-- > 0;) {
        struct change *change = history->entries[i].change;
        if (i >= history->moving_count) {
            change->stage = CHANGE_PAST;
        } else if (change->stage == CHANGE_OPEN) {
            close_if_due(pool, change);
            if (older_ended && !change_has_open_claim(change))
                begin_closing(handoffs, pool, change);
        }
        older_ended = change->stage >= CHANGE_ENDED;
    }
}

static void on_tick(evutil_socket_t fd, short events, void *argument)
{
    struct handoffs *handoffs = argument;
    const struct view *view = handoffs->router->view;
    bool eventful = false;
    bool outdated = false;
    for (size_t i = 0; i < view->topology->pool_count; i++) {
        const struct pool *pool = &view->topology->pools[i];
        bool has_work = pool->history.eventful || audit_is_wanted(pool);
        eventful |= has_work;
        if (view->settled && has_work) {
            advance(handoffs, pool);
            sweep_consider(&handoffs->sweep, pool);
            audit_consider(&handoffs->audit, pool);
            outdated |= history_is_outdated(&pool->history);
        }
    }
    bool busy = handoffs->closing_changes || handoffs->sweep.server || handoffs->audit.server;
    if (!busy)
        router_close_if_idle(handoffs->router);
    if ((eventful || busy) && !evtimer_pending(&handoffs->tick, NULL))
        loop_start_timer(&handoffs->tick, TICK_MS);
    if (outdated)
        handoffs->refresh(handoffs);
}

void handoffs_setup(struct handoffs *handoffs, struct router *router,
                    void (*refresh)(struct handoffs *handoffs))
{
    *handoffs = (struct handoffs){.router = router, .refresh = refresh};
    evtimer_assign(&handoffs->tick, router->backends.loop->base, on_tick, handoffs);
    sweep_setup(&handoffs->sweep, router);
    audit_setup(&handoffs->audit, router);
}

void handoffs_stop(struct handoffs *handoffs)
{
    handoffs->stopped = true;
    event_del(&handoffs->tick);
    sweep_cancel(&handoffs->sweep);
    audit_cancel(&handoffs->audit);
}

void handoffs_wake(struct handoffs *handoffs)
{
    if (!handoffs->stopped)
        loop_start_timer(&handoffs->tick, 1);
}
