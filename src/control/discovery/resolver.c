#include "control/discovery/resolver.h"

#include <stdlib.h>

#include "base/core/clock.h"
#include "base/log/log.h"

enum {
    TICK_MS = 250,
    PREPARE_LIMIT_MS = 2000,
    /* Bounds on the time between two lookups of a name, whatever its TTL. */
    SHORTEST_INTERVAL_MS = 1000,
    LONGEST_INTERVAL_MS = 60000,
};

struct resolver {
    struct loop *loop;
    struct dns *dns;
    struct topology *topology;
    struct event tick;

    struct task *ready;
    size_t first_lookups;
    struct event prepare_limit;
};

struct query {
    struct resolver *resolver;
    struct server *server;
};

static void finish_preparing(struct resolver *resolver)
{
    if (!resolver->ready)
        return;
    event_del(&resolver->prepare_limit);
    loop_defer(resolver->loop, resolver->ready);
    resolver->ready = NULL;
}

static void replace_endpoints(struct server *server, const struct endpoints *endpoints)
{
    struct endpoints before;
    server_get_endpoints(server, &before);
    server_set_endpoints(server, endpoints);
    bool same = before.count == endpoints->count;
    for (size_t i = 0; same && i < before.count; i++)
        same = endpoint_equal(&before.items[i], &endpoints->items[i]);
    if (before.count && !same)
        log_write(LOG_INFO, "the addresses of server %s changed", server->address.text);
}

static void take_answer(struct server *server, const struct dns_answer *answer)
{
    struct server_lookup *lookup = &server->lookup;
    uint64_t interval_ms = SHORTEST_INTERVAL_MS;
    if (answer->error && !lookup->failed) {
        log_write(LOG_WARNING, "cannot resolve %s: %s; trying again", server->address.host,
                  answer->error);
    } else if (!answer->error) {
        struct endpoints endpoints = {.count = size_min(answer->count, SERVER_MAX_ENDPOINTS)};
        memcpy(endpoints.items, answer->endpoints, endpoints.count * sizeof endpoints.items[0]);
        replace_endpoints(server, &endpoints);
        interval_ms = size_min(size_max(answer->ttl_ms, interval_ms), LONGEST_INTERVAL_MS);
        if (lookup->failed)
            log_write(LOG_INFO, "resolved %s", server->address.host);
    }
    uint64_t now_ms = clock_now_ms();
    *lookup = (struct server_lookup){
        .finished_ms = now_ms, .due_ms = now_ms + interval_ms, .failed = answer->error != NULL};
}

static void on_answer(void *argument, const struct dns_answer *answer)
{
    struct query *query = argument;
    struct resolver *resolver = query->resolver;
    bool first = query->server->lookup.finished_ms == 0;
    take_answer(query->server, answer);
    server_release(query->server);
    free(query);
    if (first && --resolver->first_lookups == 0)
        finish_preparing(resolver);
}

static bool is_due(struct server *server, uint64_t now_ms)
{
    const struct server_lookup *lookup = &server->lookup;
    return server->address.kind == ADDRESS_NAME && !lookup->running &&
           (now_ms >= lookup->due_ms ||
            (server->wants_lookup && now_ms >= lookup->finished_ms + SHORTEST_INTERVAL_MS));
}

static void look_up(struct resolver *resolver, struct server *server)
{
    struct query *query = malloc(sizeof *query);
    if (!query)
        return; /* the lookup stays due, so the next tick tries again */
    *query = (struct query){resolver, server_hold(server)};
    server->wants_lookup = false;
    server->lookup.running = true;
    resolver->first_lookups += server->lookup.finished_ms == 0;
    dns_lookup(resolver->dns, &server->address, on_answer, query);
}

/* Returns whether the topology has a named server. */
static bool look_up_due(struct resolver *resolver, const struct topology *topology)
{
    uint64_t now_ms = clock_now_ms();
    bool named = false;
    for (size_t i = 0; i < topology->pool_count; i++) {
        const struct pool *pool = &topology->pools[i];
        for (size_t j = 0; j < pool->used_count; j++) {
            named |= pool->servers[j]->address.kind == ADDRESS_NAME;
            if (is_due(pool->servers[j], now_ms))
                look_up(resolver, pool->servers[j]);
        }
    }
    return named;
}

static void on_tick(evutil_socket_t fd, short events, void *argument)
{
    struct resolver *resolver = argument;
    if (look_up_due(resolver, resolver->topology))
        loop_start_timer(&resolver->tick, TICK_MS);
}

static void on_prepare_limit(evutil_socket_t fd, short events, void *argument)
{
    finish_preparing(argument);
}

struct resolver *resolver_create(struct loop *loop, struct dns *dns)
{
    struct resolver *resolver = calloc(1, sizeof *resolver);
    if (!resolver)
        return NULL;
    resolver->loop = loop;
    resolver->dns = dns;
    evtimer_assign(&resolver->tick, loop->base, on_tick, resolver);
    evtimer_assign(&resolver->prepare_limit, loop->base, on_prepare_limit, resolver);
    return resolver;
}

void resolver_destroy(struct resolver *resolver)
{
    event_del(&resolver->tick);
    event_del(&resolver->prepare_limit);
    topology_release(resolver->topology);
    free(resolver);
}

void resolver_prepare(struct resolver *resolver, const struct topology *topology,
                      struct task *ready)
{
    look_up_due(resolver, topology);
    resolver->ready = ready;
    if (resolver->first_lookups)
        loop_start_timer(&resolver->prepare_limit, PREPARE_LIMIT_MS);
    else
        finish_preparing(resolver);
}

void resolver_follow(struct resolver *resolver, struct topology *topology)
{
    topology_release(resolver->topology);
    resolver->topology = topology_hold(topology);
    if (!evtimer_pending(&resolver->tick, NULL))
        loop_start_timer(&resolver->tick, TICK_MS);
}
