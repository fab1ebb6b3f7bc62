#include "control/outage/checks.h"

#include <stdlib.h>

#include "backend/handshake.h"
#include "base/core/clock.h"

enum { TICK_MS = 1000 };

/* A check lasts until its reply. Over TLS it then keeps its connection, whose backend does the
 * later checks, because a TLS handshake every few seconds would cost the server too much. */
struct check {
    LIST_ENTRY(check) link;
    struct checks *checks;
    struct server *server;
    struct backend *backend;
    struct request request;
    bool finished;
};

static void destroy(struct check *check)
{
    LIST_REMOVE(check, link);
    if (check->backend)
        backend_retire(check->backend);
    server_release(check->server);
    free(check);
}

static bool uses_tls(struct server *server)
{
    struct credentials *credentials = server_get_credentials(server);
    bool secured = credentials && handshake_uses_tls(credentials, &server->address);
    credentials_release(credentials);
    return secured;
}

static bool is_in_use(const struct checks *checks, const struct server *server)
{
    const struct view *view = checks->router->view;
    for (size_t i = 0; view && i < view->topology->pool_count; i++) {
        if (pool_uses(&view->topology->pools[i], server))
            return true;
    }
    return false;
}

static void on_reply(struct request *request, const struct reply *reply)
{
    struct check *check = CONTAINER_OF(request, struct check, request);
    struct server *server = check->server;
    bool answered =
        !check->checks->stopped && reply->kind != REPLY_FAILED && reply->kind != REPLY_ERROR;
    check->finished = true;
    server->health.checking = false;
    if (reply->kind == REPLY_ERROR)
        health_report_failure(&server->health, "it answered ERROR to version", clock_now_ms());
    /* A failed check makes a server suspect. Outside the running topology, no recovery would mark
     * it up again. */
    if (answered && server->health.state == HEALTH_SUSPECT && !is_in_use(check->checks, server))
        health_mark_up(&server->health);
    if (!answered || !uses_tls(server))
        destroy(check);
}

/* Does nothing if memory runs out. */
static void start(struct checks *checks, struct server *server)
{
    struct check *check = server->health.checking || checks->stopped ? NULL : malloc(sizeof *check);
    struct backend *backend = check ? backend_create(checks->router->backends.loop, server) : NULL;
    if (!backend) {
        free(check);
        return;
    }
    *check = (struct check){.checks = checks,
                            .server = server_hold(server),
                            .backend = backend,
                            .request = {{VERB_VERSION}, on_reply, .urgent = true}};
    LIST_INSERT_HEAD(&checks->list, check, link);
    server->health.checking = true;
    backend_send(backend, &check->request);
}

/* If the status can be asked for, a new server is checked at once, so that the status is soon
 * right. Otherwise the first request has some seconds to make the check needless. */
static bool claim_check(const struct checks *checks, struct health *health, uint64_t now_ms)
{
    if (health->state != HEALTH_UP || health->working_connections)
        return false;
    bool is_watched = checks->router->shared->process_stats->metered;
    return health_claim_check(health, now_ms) || (is_watched && !health_has_answered(health));
}

/* Ends each check that kept its connection, unless that is still the only connection to a server in
 * use. */
static void drop_needless(struct checks *checks)
{
    for (struct check *check = LIST_FIRST(&checks->list), *next; check; check = next) {
        next = LIST_NEXT(check, link);
        if (check->finished &&
            (check->server->health.working_connections != 1 || !is_in_use(checks, check->server)))
            destroy(check);
    }
}

static void on_tick(struct timer *timer)
{
    struct checks *checks = CONTAINER_OF(timer, struct checks, tick);
    const struct topology *topology = checks->router->view->topology;
    uint64_t now_ms = clock_now_ms();
    drop_needless(checks);
    for (size_t i = 0; i < topology->pool_count; i++) {
        const struct pool *pool = &topology->pools[i];
        for (size_t j = 0; j < pool->used_count; j++) {
            if (claim_check(checks, &pool->servers[j]->health, now_ms))
                start(checks, pool->servers[j]);
        }
    }
    wheel_start(&checks->router->backends.loop->wheel, &checks->tick, TICK_MS);
}

void checks_setup(struct checks *checks, struct router *router)
{
    *checks = (struct checks){.router = router, .tick.run = on_tick};
}

void checks_wake(struct checks *checks)
{
    if (!checks->stopped)
        wheel_start(&checks->router->backends.loop->wheel, &checks->tick, 0);
}

void checks_probe(struct checks *checks, struct server *server, const struct pool_config *config)
{
    /* A server gets these from pool_activate, but only when its topology is taken into use. */
    if (!is_in_use(checks, server)) {
        server->timeout_ms = config->timeout_ms;
        server_set_credentials(server, config->credentials);
    }
    start(checks, server);
}

void checks_stop(struct checks *checks)
{
    checks->stopped = true;
    wheel_cancel(&checks->tick);
    for (struct check *check = LIST_FIRST(&checks->list), *next; check; check = next) {
        next = LIST_NEXT(check, link);
        /* Retiring the backend fails a request that is under way, and on_reply then ends the
         * check. */
        backend_retire(check->backend);
        check->backend = NULL;
        if (check->finished)
            destroy(check);
    }
}
