#include "control/handoff/sweep.h"

#include <inttypes.h>
#include <stdlib.h>

#include "base/core/clock.h"
#include "base/core/key_list.h"
#include "base/log/log.h"
#include "base/memory/budget.h"
#include "base/memory/recycle.h"
#include "route/core/own_keys.h"
#include "route/operation/slow_path.h"

/* Each is lower if `max_memory` is small. */
#define KEYS_MAX_BYTES (16 * MIB)
#define MOVING_MAX_BYTES (4 * MIB)
enum {
    TICK_MS = 10,
    MOST_MOVING = 256,
    RETRY_MS = 2000,
    /* After a cause that is unlikely to pass soon. */
    LATE_RETRY_MS = 30000,
    REPORT_MS = 5000,
    LISTING_SILENCE_MS = 30000
};

struct sweep_request {
    struct request request;
    struct sweep *sweep;
    struct view *view;
    size_t item_bytes;
    char key[];
};

/* The pool in the newest topology; NULL if the sweep is no longer wanted. */
static const struct pool *pool_of(const struct sweep *sweep)
{
    const struct pool *pool = topology_find_pool(sweep->router->view->topology, sweep->pool_name);
    bool wanted = pool && pool->config->sweep &&
                  history_sweep_is_wanted(&pool->history, sweep->server, sweep->generation);
    return wanted ? pool : NULL;
}

static void fail(struct sweep *sweep, struct span cause)
{
    if (!sweep->server || sweep->pass == PASS_FAILED)
        return;
    log_write(LOG_WARNING, "sweep of server %s interrupted: %.*s", sweep->server->address.text,
              SPAN_ARGUMENTS(cause));
    listing_cancel(&sweep->listing);
    sweep->pass = PASS_FAILED;
    sweep->sent_bytes = sweep->keys.length;
}

/* Whether the sweep should move this key. A pool without a listener of its own may share its
 * servers with other pools, so it moves only the keys that the pool selector gives it. */
static bool is_ours(const struct sweep *sweep, const struct pool *pool, struct span key)
{
    struct hashed_key hashed = placement_hash(pool->placement, key);
    return !own_key_is_own(key) &&
           (pool->config->listen.count ||
            pool_selector_find(&sweep->router->view->topology->shared, key) == pool) &&
           (key.length <= BINARY_KEY_MAX_BYTES || command_key_is_text(key)) &&
           history_has_source(&pool->history, &hashed, sweep->server) &&
           !placement_has_replica(pool->placement, &hashed, sweep->server);
}

static void on_item(struct listing *listing, const struct metadump_item *item)
{
    struct sweep *sweep = CONTAINER_OF(listing, struct sweep, listing);
    const struct pool *pool = pool_of(sweep);
    if (!pool || !is_ours(sweep, pool, metadump_key(item)))
        return;
    uint32_t item_bytes = (uint32_t)size_min(item->bytes, UINT32_MAX);
    text_append(&sweep->keys, (struct span){(const char *)&item_bytes, sizeof item_bytes});
    key_list_add(&sweep->keys, metadump_key(item));
    sweep->found++;
    if (sweep->keys.failed) {
        fail(sweep, SPAN("out of memory"));
    } else if (sweep->keys.length >= size_min(KEYS_MAX_BYTES, budget.limit_bytes / 8)) {
        listing_cancel(listing);
        sweep->pass = PASS_CUT_OFF;
    }
}

static void on_listed(struct listing *listing, const char *error)
{
    struct sweep *sweep = CONTAINER_OF(listing, struct sweep, listing);
    if (error)
        fail(sweep, span_of(error));
    else
        sweep->pass = PASS_LISTED;
}

static void start_pass(struct sweep *sweep)
{
    text_free(&sweep->keys);
    sweep->sent_bytes = 0;
    sweep->pass = PASS_LISTING;
    sweep->listing = (struct listing){sweep->router->backends.loop, sweep->server,
                                      LISTING_SILENCE_MS, on_item, on_listed};
    listing_start(&sweep->listing);
}

static void on_moved(struct request *request, const struct reply *reply)
{
    struct sweep_request *move = CONTAINER_OF(request, struct sweep_request, request);
    move->sweep->moving--;
    move->sweep->moving_bytes -= move->item_bytes;
    if (reply_is_error(reply))
        fail(move->sweep, reply_text(reply));
    else if (reply->kind == REPLY_NOT_STORED)
        move->sweep->refused++;
    else
        move->sweep->done++;
    view_release(move->view);
    free(move);
}

static size_t next_item_bytes(const struct sweep *sweep)
{
    uint32_t bytes = 0;
    memcpy(&bytes, text_span(&sweep->keys).data + sweep->sent_bytes, sizeof bytes);
    return bytes;
}

/* One item may always be on its way, however large it is. */
static bool has_room_for_next_key(const struct sweep *sweep)
{
    size_t most_bytes = size_min(MOVING_MAX_BYTES, budget.limit_bytes / 16);
    return sweep->moving < MOST_MOVING &&
           (sweep->moving == 0 || sweep->moving_bytes + next_item_bytes(sweep) <= most_bytes);
}

static void move_next_key(struct sweep *sweep, const struct pool *pool)
{
    size_t item_bytes = next_item_bytes(sweep);
    struct span rest = span_after(text_span(&sweep->keys), sweep->sent_bytes + sizeof(uint32_t));
    struct span key = key_list_take(&rest);
    struct sweep_request *move = malloc(sizeof *move + key.length);
    if (!move) {
        fail(sweep, SPAN("out of memory"));
        return;
    }
    sweep->sent_bytes = sweep->keys.length - rest.length;
    sweep->moving++;
    sweep->moving_bytes += item_bytes;
    struct command command = {.key = {move->key, key.length},
                              .binary_key = !command_key_is_text(key)};
    *move = (struct sweep_request){
        {.command = command, .done = on_moved}, sweep, view_hold(sweep->router->view), item_bytes};
    span_put(move->key, key);
    slow_path_move(move->view, pool, &move->request);
}

static void move_keys(struct sweep *sweep, const struct pool *pool, uint64_t now_ms)
{
    uint64_t rate = pool->config->sweep_rate;
    sweep->allowance =
        size_min(sweep->allowance + (now_ms - sweep->tick_ms) * rate, 1000 + 4 * TICK_MS * rate);
    sweep->tick_ms = now_ms;
    if (budget_has_reached(PRESSURE_TIGHT)) {
        recycle_teardown(); /* the sweep's own spare buffers count too */
        return;
    }
    for (; sweep->allowance >= 1000 && sweep->sent_bytes < sweep->keys.length &&
           has_room_for_next_key(sweep);
         sweep->allowance -= 1000)
        move_next_key(sweep, pool);
}

static void end(struct sweep *sweep, const struct pool *pool, bool done, uint64_t retry_ms)
{
    history_record_sweep(&pool->history, sweep->server, sweep->generation, done,
                         clock_now_ms() + retry_ms);
    sweep_cancel(sweep);
}

/* Refused keys would be in every further listing, so they end the sweep for now. */
static void end_pass(struct sweep *sweep, const struct pool *pool)
{
    bool may_have_skipped = sweep->listing.may_skip && sweep->keys.length;
    if (sweep->pass == PASS_FAILED) {
        end(sweep, pool, false, RETRY_MS);
    } else if (sweep->refused) {
        log_write(LOG_WARNING,
                  "%ssweep of server %s is not complete: %" PRIu64 " keys moved, and %" PRIu64
                  " refused by their new server",
                  pool->log_prefix, sweep->server->address.text, sweep->done, sweep->refused);
        end(sweep, pool, false, LATE_RETRY_MS);
    } else if (sweep->pass == PASS_CUT_OFF || may_have_skipped) {
        start_pass(sweep);
    } else {
        log_write(LOG_INFO, "%ssweep of server %s ended: %" PRIu64 " keys moved", pool->log_prefix,
                  sweep->server->address.text, sweep->done);
        end(sweep, pool, true, RETRY_MS);
    }
}

/* Whether the server also holds keys of another pool that the sweep would take for its own. It logs
 * that. A reload can bring it about during a sweep. */
static bool is_shared(struct sweep *sweep, const struct pool *pool, struct server *server)
{
    const struct topology *topology = sweep->router->view->topology;
    const struct pool *other = topology_find_mixed_pool(topology, pool, server);
    sweep->checked_serial = topology->serial;
    if (other)
        log_write(
            LOG_WARNING,
            "%sserver %s is not swept: pool %s uses it too, and their keys cannot be told apart",
            pool->log_prefix, server->address.text, other->config->name);
    return other != NULL;
}

static void on_tick(evutil_socket_t fd, short events, void *argument)
{
    struct sweep *sweep = argument;
    const struct pool *pool = pool_of(sweep);
    uint64_t now_ms = clock_now_ms();
    loop_start_timer(&sweep->tick, TICK_MS);
    if (!pool) {
        if (sweep->moving == 0)
            sweep_cancel(sweep);
        return;
    }
    if (sweep->checked_serial != sweep->router->view->topology->serial &&
        is_shared(sweep, pool, sweep->server))
        fail(sweep, SPAN("the server is shared now"));
    move_keys(sweep, pool, now_ms);
    if (now_ms - sweep->reported_ms >= REPORT_MS) {
        sweep->reported_ms = now_ms;
        log_write(LOG_INFO, "%ssweep of server %s: %" PRIu64 " of %" PRIu64 "%s keys moved",
                  pool->log_prefix, sweep->server->address.text, sweep->done, sweep->found,
                  sweep->pass == PASS_LISTED ? "" : " or more");
    }
    if (sweep->pass != PASS_LISTING && sweep->sent_bytes == sweep->keys.length && !sweep->moving)
        end_pass(sweep, pool);
}

static void start(struct sweep *sweep, const struct pool *pool, struct server *server)
{
    sweep->server = server_hold(server);
    memcpy(sweep->pool_name, pool->config->name, sizeof sweep->pool_name);
    sweep->generation = pool->history.generation;
    sweep->allowance = sweep->found = sweep->done = sweep->refused = 0;
    sweep->tick_ms = sweep->reported_ms = clock_now_ms();
    log_write(LOG_INFO, "%ssweep of server %s started", pool->log_prefix, server->address.text);
    start_pass(sweep);
    loop_start_timer(&sweep->tick, TICK_MS);
}

void sweep_consider(struct sweep *sweep, const struct pool *pool)
{
    if (sweep->server || !pool->config->sweep)
        return;
    struct server *server = history_next_to_sweep(&pool->history, clock_now_ms());
    if (server && is_shared(sweep, pool, server))
        history_record_sweep(&pool->history, server, pool->history.generation, false,
                             clock_now_ms() + LATE_RETRY_MS);
    else if (server)
        start(sweep, pool, server);
}

void sweep_setup(struct sweep *sweep, struct router *router)
{
    *sweep = (struct sweep){.router = router};
    evtimer_assign(&sweep->tick, router->backends.loop->base, on_tick, sweep);
}

void sweep_cancel(struct sweep *sweep)
{
    listing_cancel(&sweep->listing);
    event_del(&sweep->tick);
    text_free(&sweep->keys);
    server_release(sweep->server);
    sweep->server = NULL;
}
