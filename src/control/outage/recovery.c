#include "control/outage/recovery.h"

#include <stdio.h>
#include <stdlib.h>

#include "backend/failure.h"
#include "base/core/clock.h"
#include "base/core/key_list.h"
#include "route/operation/slow_path.h"

enum { FIRST_PAUSE_MS = 25, LONGEST_PAUSE_MS = 2000, TICK_MS = 20, DEBTS_PER_BATCH = 256 };

/* A server while it is looked after. It does one thing at a time: a probe, a batch or a pause. */
struct patient {
    LIST_ENTRY(patient) link;
    struct recovery *recovery;
    struct server *server;
    struct event timer;
    size_t open_requests;

    struct backend *backend; /* for probes; NULL while it is up */
    struct request probe;
    uint64_t pause_ms;
    /* Since when every probe has been answered; 0 if the last one was not. */
    uint64_t answering_since_ms;
    uint64_t answered_ms;
    uint64_t remnants_since_ms;
    /* Of the debts that it had when the deleting began: it misses more until it is up. */
    size_t debts_left;
    bool deleting;

    struct view *view; /* held during a batch */
    struct text keys;
    struct debt *debts;
    bool batch_failed;
    bool batch_rejected; /* the server answered a delete with an error */
};

struct debt {
    struct request request;
    struct patient *patient;
};

static void hang_up(struct patient *patient)
{
    if (patient->backend)
        backend_retire(patient->backend);
    patient->backend = NULL;
}

static void discharge(struct patient *patient)
{
    LIST_REMOVE(patient, link);
    event_del(&patient->timer);
    hang_up(patient);
    patient->server->attendant = NULL;
    server_release(patient->server);
    text_free(&patient->keys);
    free(patient);
}

static void go_on_after(struct patient *patient, uint64_t delay_ms)
{
    if (patient->recovery->stopped)
        discharge(patient);
    else
        loop_start_timer(&patient->timer, delay_ms);
}

/* With jitter, so that many proxies do not probe in step. */
static void back_off(struct patient *patient)
{
    patient->answering_since_ms = 0;
    patient->deleting = false;
    patient->pause_ms = size_min(size_max(2 * patient->pause_ms, FIRST_PAUSE_MS), LONGEST_PAUSE_MS);
    uint32_t half_ms = (uint32_t)patient->pause_ms / 2;
    go_on_after(patient, half_ms + arc4random_uniform(half_ms + 1));
}

/* The epoch changes on both sides of the state, so that no stand-in's copy is read or made as if
 * the outage went on. */
static void revive(struct patient *patient)
{
    struct routers *all = patient->recovery->router->all;
    all->revivals++;
    health_mark_up(&patient->server->health);
    all->revivals++;
    patient->answering_since_ms = patient->pause_ms = 0;
    patient->deleting = false;
    /* A later probe must not fail only because this connection has died while it was idle. */
    hang_up(patient);
}

static void mark_down(struct patient *patient, const struct reply *reply)
{
    char cause[HEALTH_CAUSE_BYTES] = "the server turned the connection away";
    if (reply->kind == REPLY_FAILED) {
        struct span told = failure_cause(patient->server, reply);
        snprintf(cause, sizeof cause, "%.*s", SPAN_ARGUMENTS(told));
    }
    if (!patient->recovery->stopped)
        health_mark_down(&patient->server->health, cause);
}

static void on_probe_reply(struct request *request, const struct reply *reply)
{
    struct patient *patient = CONTAINER_OF(request, struct patient, probe);
    patient->open_requests--;
    /* A server that has too many connections says ERROR to each new one. */
    if (reply->kind == REPLY_FAILED || reply->kind == REPLY_ERROR) {
        mark_down(patient, reply);
        back_off(patient);
        return;
    }
    patient->answered_ms = clock_now_ms();
    if (patient->answering_since_ms == 0)
        patient->answering_since_ms = patient->answered_ms;
    if (patient->server->health.state == HEALTH_SUSPECT)
        revive(patient);
    go_on_after(patient, 0);
}

static void send_probe(struct patient *patient)
{
    if (!patient->backend)
        patient->backend =
            backend_create(patient->recovery->router->backends.loop, patient->server);
    if (!patient->backend) {
        back_off(patient);
        return;
    }
    patient->probe = (struct request){{VERB_VERSION}, on_probe_reply, .urgent = true};
    patient->open_requests++;
    backend_send(patient->backend, &patient->probe);
}

static void count_settled(struct patient *patient)
{
    if (--patient->open_requests > 0)
        return;
    free(patient->debts);
    view_release(patient->view);
    /* A delete that it rejects does not keep a server down: the debt stays, and guards its key. */
    enum health_state state = patient->server->health.state;
    if (state != HEALTH_SUSPECT &&
        (patient->batch_failed || (patient->batch_rejected && state == HEALTH_UP)))
        back_off(patient);
    else
        go_on_after(patient, 0);
}

static void on_settled(struct request *request, const struct reply *reply)
{
    struct patient *patient = CONTAINER_OF(request, struct debt, request)->patient;
    patient->batch_failed |= reply->kind == REPLY_FAILED;
    patient->batch_rejected |= reply_is_error(reply);
    count_settled(patient);
}

static void settle_batch(struct patient *patient, const struct pool *pool)
{
    patient->debts = calloc(DEBTS_PER_BATCH, sizeof *patient->debts);
    patient->batch_failed = !patient->debts || patient->keys.failed;
    patient->batch_rejected = false;
    patient->view = view_hold(patient->recovery->router->view);
    patient->open_requests = 1; /* a reply can come at once, and must not end the batch yet */
    struct span keys = patient->batch_failed ? SPAN("") : text_span(&patient->keys);
    for (struct debt *debt = patient->debts; keys.length; debt++) {
        struct span key = key_list_take(&keys);
        *debt = (struct debt){{{.key = key, .binary_key = !command_key_is_text(key)}, on_settled},
                              patient};
        patient->open_requests++;
        careful_settle_debt(patient->view, pool, patient->server, &debt->request);
    }
    count_settled(patient);
}

/* Fills `keys`, and returns how many debts there are in all. */
static size_t take_debts(struct patient *patient, const struct pool *pool)
{
    text_free(&patient->keys);
    return health_take_debts(&patient->server->health,
                             routers_epoch(patient->recovery->router->all, pool), DEBTS_PER_BATCH,
                             &patient->keys);
}

/* A server that answers has had time for all that it was sent. What it has not finished with after
 * a timeout never reached it, and is cut off. */
static bool remnants_are_gone(struct patient *patient)
{
    struct server *server = patient->server;
    uint64_t now_ms = clock_now_ms();
    if (patient->remnants_since_ms == 0)
        patient->remnants_since_ms = now_ms;
    health_review_remnants(&server->health,
                           now_ms - patient->remnants_since_ms > server->timeout_ms);
    if (server->health.remnant_count == 0)
        patient->remnants_since_ms = 0;
    return patient->remnants_since_ms == 0;
}

static void treat_down(struct patient *patient, const struct pool *pool)
{
    uint64_t answering_ms = patient->answered_ms - patient->answering_since_ms;
    if (!remnants_are_gone(patient) ||
        answering_ms < health_probation_ms(&patient->server->health)) {
        go_on_after(patient, TICK_MS);
        return;
    }
    size_t debts = take_debts(patient, pool);
    if (!patient->deleting)
        patient->debts_left = debts;
    patient->deleting = true;
    if (size_min(patient->debts_left, debts) == 0) {
        revive(patient);
        go_on_after(patient, 0);
        return;
    }
    patient->debts_left -= size_min(patient->debts_left, DEBTS_PER_BATCH);
    settle_batch(patient, pool);
}

static void treat_up(struct patient *patient, const struct pool *pool)
{
    if (remnants_are_gone(patient) && take_debts(patient, pool) > 0) {
        settle_batch(patient, pool);
    } else if (health_needs_attendance(&patient->server->health)) {
        go_on_after(patient, TICK_MS);
    } else {
        router_close_if_idle(patient->recovery->router);
        discharge(patient);
    }
}

/* NULL if the server is no longer in use. If it comes back, it is looked after again. */
static const struct pool *pool_of(const struct topology *topology, const struct server *server)
{
    for (size_t i = 0; i < topology->pool_count; i++) {
        if (pool_uses(&topology->pools[i], server))
            return &topology->pools[i];
    }
    return NULL;
}

static void treat(evutil_socket_t fd, short events, void *argument)
{
    struct patient *patient = argument;
    const struct pool *pool = pool_of(patient->recovery->router->view->topology, patient->server);
    enum health_state state = patient->server->health.state;
    /* Batches show that it still answers, but there are none while it has remnants. */
    bool in_batches = patient->deleting && patient->server->health.remnant_count == 0;
    bool just_answered = patient->answering_since_ms &&
                         (in_batches || clock_now_ms() - patient->answered_ms < 4 * TICK_MS);
    if (state != HEALTH_UP && patient->answering_since_ms == 0)
        patient->remnants_since_ms = 0;
    if (!pool)
        discharge(patient);
    else if (state == HEALTH_UP)
        treat_up(patient, pool);
    else if (state == HEALTH_DOWN && just_answered)
        treat_down(patient, pool);
    else
        send_probe(patient);
}

static void admit(struct recovery *recovery, struct server *server)
{
    struct loop *loop = recovery->router->backends.loop;
    struct patient *patient = calloc(1, sizeof *patient);
    if (!patient) {
        loop_post(loop, &recovery->alarm);
        return;
    }
    patient->recovery = recovery;
    patient->server = server_hold(server);
    server->attendant = patient;
    LIST_INSERT_HEAD(&recovery->patients, patient, link);
    evtimer_assign(&patient->timer, loop->base, treat, patient);
    loop_start_timer(&patient->timer, 0);
}

void recovery_wake(struct recovery *recovery)
{
    const struct view *view = recovery->stopped ? NULL : recovery->router->view;
    for (size_t i = 0; view && i < view->topology->pool_count; i++) {
        const struct pool *pool = &view->topology->pools[i];
        for (size_t j = 0; j < pool->used_count; j++) {
            struct server *server = pool->servers[j];
            struct patient *patient = server->attendant;
            if (!patient && health_needs_attendance(&server->health))
                admit(recovery, server);
            else if (patient && !patient->open_requests && server->health.state != HEALTH_DOWN)
                loop_start_timer(&patient->timer, 0);
        }
    }
}

static void on_alarm(struct task *task)
{
    struct recovery *recovery = CONTAINER_OF(task, struct recovery, alarm);
    recovery_wake(recovery);
    handoffs_wake(recovery->handoffs);
}

void recovery_setup(struct recovery *recovery, struct router *router, struct handoffs *handoffs)
{
    *recovery = (struct recovery){.router = router, .handoffs = handoffs, .alarm.run = on_alarm};
    health_set_alarm(router->backends.loop, &recovery->alarm);
}

void recovery_stop(struct recovery *recovery)
{
    recovery->stopped = true;
    for (struct patient *patient = LIST_FIRST(&recovery->patients), *next; patient;
         patient = next) {
        next = LIST_NEXT(patient, link);
        /* That fails a probe that is under way, whose callback then discharges the patient. */
        hang_up(patient);
        if (patient->open_requests == 0)
            discharge(patient);
    }
}
