#include "control/outage/recovery.h"

#include <stdio.h>
#include <stdlib.h>

#include "backend/failure.h"
#include "backend/turned_away.h"
#include "base/core/clock.h"
#include "base/core/key_list.h"
#include "base/core/random.h"
#include "route/operation/slow_path.h"

enum {
    FIRST_PAUSE_MS = 25,
    LONGEST_PAUSE_MS = 2000,
    TICK_MS = 20,
    PENDING_DELETES_PER_BATCH = 256
};

/* The recovery of one server. It does one thing at a time: a health probe, a batch of pending
 * deletes, or a pause. */
struct server_recovery {
    LIST_ENTRY(server_recovery) link;
    struct recoveries *recoveries;
    struct server *server;
    struct event timer;
    size_t open_requests;

    struct backend *backend; /* for health probes; NULL while the server is up */
    struct request probe;
    uint64_t pause_ms;
    /* The time since which every probe has been answered; 0 if the last probe was not. */
    uint64_t answering_since_ms;
    uint64_t answered_ms;
    uint64_t orphans_since_ms;
    /* How many remain of the pending deletes that the server had when the replay began. The server
     * is marked up after those, because it keeps missing writes until it is up. */
    size_t pending_deletes_left;
    bool replaying;

    struct view *view; /* held during a batch */
    struct text keys;
    struct pending_delete *pending_deletes;
    bool batch_failed;
    bool batch_rejected; /* the server works, but did not carry out a delete */
};

struct pending_delete {
    struct request request;
    struct server_recovery *recovery;
};

static void hang_up(struct server_recovery *recovery)
{
    if (recovery->backend)
        backend_retire(recovery->backend);
    recovery->backend = NULL;
}

static void stop(struct server_recovery *recovery)
{
    LIST_REMOVE(recovery, link);
    event_del(&recovery->timer);
    hang_up(recovery);
    recovery->server->recovery = NULL;
    server_release(recovery->server);
    text_free(&recovery->keys);
    free(recovery);
}

static void go_on_after(struct server_recovery *recovery, uint64_t delay_ms)
{
    if (recovery->recoveries->stopped)
        stop(recovery);
    else
        loop_start_timer(&recovery->timer, delay_ms);
}

/* Doubles the pause before the next attempt. The pause has jitter, so that many proxies do not
 * probe at the same moment. */
static void back_off(struct server_recovery *recovery)
{
    recovery->answering_since_ms = 0;
    recovery->replaying = false;
    recovery->pause_ms =
        size_min(size_max(2 * recovery->pause_ms, FIRST_PAUSE_MS), LONGEST_PAUSE_MS);
    uint32_t half_ms = (uint32_t)recovery->pause_ms / 2;
    go_on_after(recovery, half_ms + random_below(half_ms + 1));
}

/* NULL if no pool uses the server any more. If a later topology uses it again, a new recovery
 * starts. */
static const struct pool *pool_of(const struct topology *topology, const struct server *server)
{
    for (size_t i = 0; i < topology->pool_count; i++) {
        if (pool_uses(&topology->pools[i], server))
            return &topology->pools[i];
    }
    return NULL;
}

/* Raise the epoch before and after marking the server up. The first raise expires the existing
 * failover keys. The second expires any that a worker wrote in between. */
static void mark_up(struct server_recovery *recovery)
{
    const struct view *view = recovery->recoveries->router->view;
    const struct pool *pool = view ? pool_of(view->topology, recovery->server) : NULL;
    if (pool)
        pool->state->recoveries++;
    health_mark_up(&recovery->server->health);
    if (pool)
        pool->state->recoveries++;
    recovery->answering_since_ms = recovery->pause_ms = 0;
    recovery->replaying = false;
    /* Close the connection. It could die while it is idle, and would then fail a later probe. */
    hang_up(recovery);
}

static void mark_down(struct server_recovery *recovery, const struct reply *reply)
{
    char cause[HEALTH_CAUSE_BYTES] = "it answered ERROR to version";
    if (reply->kind == REPLY_FAILED) {
        struct span told = failure_cause(recovery->server, reply);
        snprintf(cause, sizeof cause, "%.*s", SPAN_ARGUMENTS(told));
    }
    if (!recovery->recoveries->stopped)
        health_mark_down(&recovery->server->health, cause);
}

/* Whether the request failed only because the server takes no further connection. The workers can
 * then go on using the connections that they have. */
static bool works_at_its_limit(const struct server *server, const struct reply *reply)
{
    return reply->kind == REPLY_FAILED && server->health.working_connections &&
           span_equal(failure_cause(server, reply), span_of(turned_away_cause));
}

static void on_probe_reply(struct request *request, const struct reply *reply)
{
    struct server_recovery *recovery = CONTAINER_OF(request, struct server_recovery, probe);
    recovery->open_requests--;
    bool failed = reply->kind == REPLY_FAILED || reply->kind == REPLY_ERROR;
    if (failed && !works_at_its_limit(recovery->server, reply)) {
        mark_down(recovery, reply);
        back_off(recovery);
        return;
    }
    recovery->answered_ms = clock_now_ms();
    if (recovery->answering_since_ms == 0)
        recovery->answering_since_ms = recovery->answered_ms;
    if (recovery->server->health.state == HEALTH_SUSPECT)
        mark_up(recovery);
    go_on_after(recovery, 0);
}

static void send_probe(struct server_recovery *recovery)
{
    if (!recovery->backend)
        recovery->backend =
            backend_create(recovery->recoveries->router->backends.loop, recovery->server);
    if (!recovery->backend) {
        back_off(recovery);
        return;
    }
    recovery->probe = (struct request){{VERB_VERSION}, on_probe_reply, .urgent = true};
    recovery->open_requests++;
    backend_send(recovery->backend, &recovery->probe);
}

static void count_replayed(struct server_recovery *recovery)
{
    if (--recovery->open_requests > 0)
        return;
    free(recovery->pending_deletes);
    view_release(recovery->view);
    /* A delete that the server rejects does not keep the server down. The pending delete stays in
     * the journal, so the key's old value is not read. */
    enum health_state state = recovery->server->health.state;
    if (state != HEALTH_SUSPECT &&
        (recovery->batch_failed || (recovery->batch_rejected && state == HEALTH_UP)))
        back_off(recovery);
    else
        go_on_after(recovery, 0);
}

static void on_replayed(struct request *request, const struct reply *reply)
{
    struct server_recovery *recovery =
        CONTAINER_OF(request, struct pending_delete, request)->recovery;
    recovery->batch_failed |=
        reply->kind == REPLY_FAILED && !works_at_its_limit(recovery->server, reply);
    recovery->batch_rejected |= reply_is_error(reply);
    count_replayed(recovery);
}

static void replay_batch(struct server_recovery *recovery, const struct pool *pool)
{
    recovery->pending_deletes =
        calloc(PENDING_DELETES_PER_BATCH, sizeof *recovery->pending_deletes);
    recovery->batch_failed = !recovery->pending_deletes || recovery->keys.failed;
    recovery->batch_rejected = false;
    recovery->view = view_hold(recovery->recoveries->router->view);
    recovery->open_requests = 1; /* a reply can come at once, and must not end the batch yet */
    struct span keys = recovery->batch_failed ? SPAN("") : text_span(&recovery->keys);
    for (struct pending_delete *pending_delete = recovery->pending_deletes; keys.length;
         pending_delete++) {
        struct span key = key_list_take(&keys);
        *pending_delete = (struct pending_delete){
            {{.key = key, .binary_key = !command_key_is_text(key)}, on_replayed}, recovery};
        recovery->open_requests++;
        slow_path_replay_delete(recovery->view, pool, recovery->server, &pending_delete->request);
    }
    count_replayed(recovery);
}

/* Fills `keys` with the next batch, and returns how many pending deletes there are in all. */
static size_t take_pending_deletes(struct server_recovery *recovery, const struct pool *pool)
{
    text_free(&recovery->keys);
    return health_take_pending_deletes(&recovery->server->health, pool_epoch(pool),
                                       PENDING_DELETES_PER_BATCH, &recovery->keys);
}

/* Closes the orphans that the server has finished with, and returns whether none is left. A server
 * that answers has had time for all that it was sent. So if an orphan is still open after one more
 * timeout, its commands never reached the server, and it is closed too. */
static bool orphans_are_gone(struct server_recovery *recovery)
{
    struct server *server = recovery->server;
    uint64_t now_ms = clock_now_ms();
    if (recovery->orphans_since_ms == 0)
        recovery->orphans_since_ms = now_ms;
    health_review_orphans(&server->health,
                          now_ms - recovery->orphans_since_ms > server->timeout_ms);
    if (server->health.orphan_count == 0)
        recovery->orphans_since_ms = 0;
    return recovery->orphans_since_ms == 0;
}

static void step_while_down(struct server_recovery *recovery, const struct pool *pool)
{
    uint64_t answering_ms = recovery->answered_ms - recovery->answering_since_ms;
    if (!orphans_are_gone(recovery) ||
        answering_ms < health_probation_ms(&recovery->server->health)) {
        go_on_after(recovery, TICK_MS);
        return;
    }
    size_t pending_deletes = take_pending_deletes(recovery, pool);
    if (!recovery->replaying)
        recovery->pending_deletes_left = pending_deletes;
    recovery->replaying = true;
    if (size_min(recovery->pending_deletes_left, pending_deletes) == 0) {
        mark_up(recovery);
        go_on_after(recovery, 0);
        return;
    }
    recovery->pending_deletes_left -=
        size_min(recovery->pending_deletes_left, PENDING_DELETES_PER_BATCH);
    replay_batch(recovery, pool);
}

static void step_while_up(struct server_recovery *recovery, const struct pool *pool)
{
    if (orphans_are_gone(recovery) && take_pending_deletes(recovery, pool) > 0) {
        replay_batch(recovery, pool);
    } else if (health_needs_recovery(&recovery->server->health)) {
        go_on_after(recovery, TICK_MS);
    } else {
        router_close_if_idle(recovery->recoveries->router);
        stop(recovery);
    }
}

static void step(evutil_socket_t fd, short events, void *argument)
{
    struct server_recovery *recovery = argument;
    const struct pool *pool =
        pool_of(recovery->recoveries->router->view->topology, recovery->server);
    enum health_state state = recovery->server->health.state;
    /* Batches of deletes show that the server still answers, so they need no probes between them.
     * No batch is sent while the server has orphans. */
    bool in_batches = recovery->replaying && recovery->server->health.orphan_count == 0;
    bool just_answered = recovery->answering_since_ms &&
                         (in_batches || clock_now_ms() - recovery->answered_ms < 4 * TICK_MS);
    if (state != HEALTH_UP && recovery->answering_since_ms == 0)
        recovery->orphans_since_ms = 0;
    if (!pool)
        stop(recovery);
    else if (state == HEALTH_UP)
        step_while_up(recovery, pool);
    else if (state == HEALTH_DOWN && just_answered)
        step_while_down(recovery, pool);
    else
        send_probe(recovery);
}

static void start(struct recoveries *recoveries, struct server *server)
{
    struct loop *loop = recoveries->router->backends.loop;
    struct server_recovery *recovery = calloc(1, sizeof *recovery);
    if (!recovery) {
        loop_post(loop, &recoveries->wake_task);
        return;
    }
    recovery->recoveries = recoveries;
    recovery->server = server_hold(server);
    server->recovery = recovery;
    LIST_INSERT_HEAD(&recoveries->list, recovery, link);
    evtimer_assign(&recovery->timer, loop->base, step, recovery);
    loop_start_timer(&recovery->timer, 0);
}

static void start_where_needed(struct recoveries *recoveries)
{
    const struct view *view = recoveries->stopped ? NULL : recoveries->router->view;
    for (size_t i = 0; view && i < view->topology->pool_count; i++) {
        const struct pool *pool = &view->topology->pools[i];
        for (size_t j = 0; j < pool->used_count; j++) {
            struct server *server = pool->servers[j];
            struct server_recovery *recovery = server->recovery;
            if (!recovery && health_needs_recovery(&server->health))
                start(recoveries, server);
            else if (recovery && !recovery->open_requests && server->health.state != HEALTH_DOWN)
                loop_start_timer(&recovery->timer, 0);
        }
    }
}

void recoveries_wake(struct recoveries *recoveries)
{
    start_where_needed(recoveries);
    checks_wake(&recoveries->checks);
}

static void on_wake(struct task *task)
{
    struct recoveries *recoveries = CONTAINER_OF(task, struct recoveries, wake_task);
    start_where_needed(recoveries);
    handoff_driver_wake(recoveries->handoff_driver);
}

void recoveries_setup(struct recoveries *recoveries, struct router *router,
                      struct handoff_driver *handoff_driver)
{
    *recoveries = (struct recoveries){
        .router = router, .handoff_driver = handoff_driver, .wake_task.run = on_wake};
    checks_setup(&recoveries->checks, router);
    health_set_recovery_task(router->backends.loop, &recoveries->wake_task);
}

void recoveries_stop(struct recoveries *recoveries)
{
    recoveries->stopped = true;
    checks_stop(&recoveries->checks);
    for (struct server_recovery *recovery = LIST_FIRST(&recoveries->list), *next; recovery;
         recovery = next) {
        next = LIST_NEXT(recovery, link);
        /* Hanging up fails a probe that is under way, and the probe's callback then stops the
         * recovery. */
        hang_up(recovery);
        if (recovery->open_requests == 0)
            stop(recovery);
    }
}
