#include "control/discovery/poller.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>

#include "base/core/clock.h"
#include "base/log/log.h"

enum {
    /* Bounds on the time between two polls, whatever the TTL. */
    SHORTEST_INTERVAL_MS = 1000,
    LONGEST_INTERVAL_MS = 30000,
    /* A cluster's reply has no TTL. */
    CLUSTER_INTERVAL_MS = 10000,
};

static void end_poll(struct poller *poller, uint64_t ttl_ms)
{
    /* Poll at least once in each grace period, or a missing server would stay for longer than
     * that. */
    uint64_t interval_ms = size_min(size_min(ttl_ms, poller->grace_ms), LONGEST_INTERVAL_MS);
    loop_start_timer(&poller->poll, size_max(interval_ms, SHORTEST_INTERVAL_MS));
    poller->has_polled = true;
    loop_defer(poller->loop, poller->polled);
}

static void fail(struct poller *poller, const char *cause)
{
    if (!poller->failing)
        log_write(LOG_WARNING, "cannot discover %s: %s; trying again", poller->discover.text,
                  cause);
    poller->failing = true;
    end_poll(poller, 0);
}

/* Ends a poll with these addresses. `found` is NULL if memory ran out. Returns whether
 * discovered_update accepted them. */
static bool take_found(struct poller *poller, const struct address *found, size_t count,
                       uint64_t ttl_ms)
{
    enum discovered_outcome outcome = found ? discovered_update(&poller->discovered, found, count,
                                                                clock_now_ms(), poller->grace_ms)
                                            : DISCOVERED_OUT_OF_MEMORY;
    if (outcome == DISCOVERED_TOO_MANY || outcome == DISCOVERED_OUT_OF_MEMORY) {
        char too_many[64];
        snprintf(too_many, sizeof too_many, "it lists more than %d servers",
                 DISCOVERED_MAX_SERVERS);
        fail(poller, outcome == DISCOVERED_TOO_MANY ? too_many : "out of memory");
        return false;
    }
    log_write(poller->failing ? LOG_INFO : LOG_DEBUG, "%s lists %zu server%s",
              poller->discover.text, count, text_plural(count));
    poller->failing = false;
    poller->changes += outcome == DISCOVERED_CHANGED;
    end_poll(poller, ttl_ms);
    return true;
}

static void on_cluster_reply(struct cluster_query *query, const struct cluster_reply *reply)
{
    struct poller *poller = CONTAINER_OF(query, struct poller, query);
    if (reply->error || reply->version < poller->cluster_version) {
        fail(poller, reply->error ? reply->error : "its configuration is older than the last");
        return;
    }
    /* One address over the limit is enough for discovered_update to refuse the answer. */
    size_t count = size_min(reply->node_count, DISCOVERED_MAX_SERVERS + 1);
    struct address *found = calloc(count, sizeof *found);
    struct span nodes = reply->nodes;
    for (size_t i = 0; found && i < count; i++)
        cluster_take_node(&nodes, &found[i]);
    if (take_found(poller, found, count, CLUSTER_INTERVAL_MS))
        poller->cluster_version = reply->version;
    free(found);
}

static void name_endpoint(struct address *address, const struct endpoint *endpoint, uint16_t port)
{
    bool ipv6 = endpoint->any.sa_family == AF_INET6;
    const void *binary = &endpoint->ipv4.sin_addr;
    char host[INET6_ADDRSTRLEN];
    char text[INET6_ADDRSTRLEN + 2];
    inet_ntop(endpoint->any.sa_family, ipv6 ? &endpoint->ipv6.sin6_addr : binary, host,
              sizeof host);
    snprintf(text, sizeof text, ipv6 ? "[%s]" : "%s", host);
    address_parse(address, span_of(text), port);
}

static void take_endpoints(struct poller *poller, const struct dns_answer *answer)
{
    struct address *found = calloc(answer->count, sizeof *found);
    for (size_t i = 0; found && i < answer->count; i++)
        name_endpoint(&found[i], &answer->endpoints[i], poller->discover.address.port);
    take_found(poller, found, answer->count, answer->ttl_ms);
    free(found);
}

/* Returns whether the poller is still there and the answer has records. */
static bool accept_answer(struct poller *poller, const struct dns_answer *answer)
{
    poller->looking_up = false;
    if (poller->abandoned) {
        free(poller);
        return false;
    }
    if (answer->error)
        fail(poller, answer->error);
    return !answer->error;
}

static void on_addresses(void *argument, const struct dns_answer *answer)
{
    if (accept_answer(argument, answer))
        take_endpoints(argument, answer);
}

static void start_addresses(struct poller *poller)
{
    poller->looking_up = true;
    dns_lookup(poller->dns, &poller->discover.address, on_addresses, poller);
}

static void on_service(void *argument, const struct dns_answer *answer)
{
    if (accept_answer(argument, answer))
        take_found(argument, answer->targets, answer->count, answer->ttl_ms);
}

static void start_service(struct poller *poller)
{
    poller->looking_up = true;
    dns_lookup_service(poller->dns, poller->discover.address.host, on_service, poller);
}

static bool setup_cluster(struct poller *poller)
{
    return cluster_query_setup(&poller->query, poller->loop, &poller->discover.address,
                               on_cluster_reply);
}

static void on_cluster_addresses(void *argument, const struct dns_answer *answer)
{
    struct poller *poller = argument;
    if (accept_answer(poller, answer))
        cluster_query_start(&poller->query, answer->endpoints, answer->count);
}

static void start_cluster(struct poller *poller)
{
    poller->looking_up = poller->discover.address.kind == ADDRESS_NAME;
    if (poller->looking_up)
        dns_lookup(poller->dns, &poller->discover.address, on_cluster_addresses, poller);
    else
        cluster_query_start(&poller->query, NULL, 0);
}

static void cancel_cluster(struct poller *poller)
{
    cluster_query_teardown(&poller->query);
}

/* How each kind of `discover` is asked. */
static const struct {
    /* Returns false if memory ran out. May be NULL. */
    bool (*setup)(struct poller *poller);
    /* Begins one poll, which ends in take_found or in fail. */
    void (*start)(struct poller *poller);
    /* Gives up any poll and undoes `setup`. May be NULL: a DNS lookup cannot be given up. */
    void (*cancel)(struct poller *poller);
} kinds[] = {
    [DISCOVER_ADDRESSES] = {.start = start_addresses},
    [DISCOVER_SERVICE] = {.start = start_service},
    [DISCOVER_CLUSTER] = {setup_cluster, start_cluster, cancel_cluster},
};

static void on_poll(evutil_socket_t fd, short events, void *argument)
{
    struct poller *poller = argument;
    kinds[poller->discover.kind].start(poller);
}

struct poller *poller_create(struct loop *loop, struct dns *dns, const struct pool_config *pool,
                             struct task *polled)
{
    struct poller *poller = malloc(sizeof *poller);
    if (!poller)
        return NULL;
    *poller =
        (struct poller){.loop = loop, .dns = dns, .discover = pool->discover, .polled = polled};
    memcpy(poller->pool_name, pool->name, sizeof poller->pool_name);
    if (kinds[pool->discover.kind].setup && !kinds[pool->discover.kind].setup(poller)) {
        free(poller);
        return NULL;
    }
    poller_follow(poller, pool);
    evtimer_assign(&poller->poll, loop->base, on_poll, poller);
    loop_start_timer(&poller->poll, 0);
    return poller;
}

void poller_destroy(struct poller *poller)
{
    event_del(&poller->poll);
    if (kinds[poller->discover.kind].cancel)
        kinds[poller->discover.kind].cancel(poller);
    discovered_free(&poller->discovered);
    poller->abandoned = true;
    if (!poller->looking_up)
        free(poller);
}

void poller_follow(struct poller *poller, const struct pool_config *pool)
{
    poller->grace_ms = pool->discover_grace_ms;
    if (poller->discover.kind == DISCOVER_CLUSTER)
        server_set_credentials(poller->query.dialer.server, pool->credentials);
}

bool poller_serves(const struct poller *poller, const struct pool_config *pool)
{
    return pool && strcasecmp(poller->pool_name, pool->name) == 0 &&
           strcmp(poller->discover.text, pool->discover.text) == 0;
}
