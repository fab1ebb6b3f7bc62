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

static void end_poll(struct scout *scout, uint64_t ttl_ms)
{
    /* A longer pause than the grace would stretch it. */
    uint64_t interval_ms = size_min(size_min(ttl_ms, scout->grace_ms), LONGEST_INTERVAL_MS);
    loop_start_timer(&scout->poll, size_max(interval_ms, SHORTEST_INTERVAL_MS));
    scout->has_heard = true;
    loop_defer(scout->loop, scout->heard);
}

static void fail(struct scout *scout, const char *cause)
{
    if (!scout->failing)
        log_write(LOG_WARNING, "cannot discover %s: %s; trying again", scout->discover.text, cause);
    scout->failing = true;
    end_poll(scout, 0);
}

/* `found` is NULL if memory ran out. Returns whether the roster took it. */
static bool take_found(struct scout *scout, const struct address *found, size_t count,
                       uint64_t ttl_ms)
{
    enum roster_outcome outcome =
        found ? roster_update(&scout->roster, found, count, clock_now_ms(), scout->grace_ms)
              : ROSTER_OUT_OF_MEMORY;
    if (outcome == ROSTER_TOO_MANY || outcome == ROSTER_OUT_OF_MEMORY) {
        char too_many[64];
        snprintf(too_many, sizeof too_many, "it lists more than %d servers", ROSTER_MAX_SERVERS);
        fail(scout, outcome == ROSTER_TOO_MANY ? too_many : "out of memory");
        return false;
    }
    log_write(scout->failing ? LOG_INFO : LOG_DEBUG, "%s lists %zu server%s", scout->discover.text,
              count, text_plural(count));
    scout->failing = false;
    scout->changes += outcome == ROSTER_CHANGED;
    end_poll(scout, ttl_ms);
    return true;
}

static void on_cluster_reply(struct inquiry *inquiry, const struct cluster_reply *reply)
{
    struct scout *scout = CONTAINER_OF(inquiry, struct scout, inquiry);
    if (reply->error || reply->version < scout->cluster_version) {
        fail(scout, reply->error ? reply->error : "its configuration is older than the last");
        return;
    }
    /* One more than a roster takes is enough to be refused. */
    size_t count = size_min(reply->node_count, ROSTER_MAX_SERVERS + 1);
    struct address *found = calloc(count, sizeof *found);
    struct span nodes = reply->nodes;
    for (size_t i = 0; found && i < count; i++)
        cluster_take_node(&nodes, &found[i]);
    if (take_found(scout, found, count, CLUSTER_INTERVAL_MS))
        scout->cluster_version = reply->version;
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

static void take_endpoints(struct scout *scout, const struct dns_answer *answer)
{
    struct address *found = calloc(answer->count, sizeof *found);
    for (size_t i = 0; found && i < answer->count; i++)
        name_endpoint(&found[i], &answer->endpoints[i], scout->discover.address.port);
    take_found(scout, found, answer->count, answer->ttl_ms);
    free(found);
}

static void on_records(void *argument, const struct dns_answer *answer)
{
    struct scout *scout = argument;
    scout->looking_up = false;
    if (scout->abandoned)
        free(scout);
    else if (answer->error)
        fail(scout, answer->error);
    else if (scout->discover.kind == DISCOVER_CLUSTER)
        inquiry_start(&scout->inquiry, answer->endpoints, answer->count);
    else if (scout->discover.kind == DISCOVER_SERVICE)
        take_found(scout, answer->targets, answer->count, answer->ttl_ms);
    else
        take_endpoints(scout, answer);
}

static void on_poll(evutil_socket_t fd, short events, void *argument)
{
    struct scout *scout = argument;
    const struct address *address = &scout->discover.address;
    scout->looking_up = address->kind == ADDRESS_NAME;
    if (!scout->looking_up)
        inquiry_start(&scout->inquiry, NULL, 0);
    else if (scout->discover.kind == DISCOVER_SERVICE)
        dns_lookup_service(scout->dns, address->host, on_records, scout);
    else
        dns_lookup(scout->dns, address, on_records, scout);
}

struct scout *scout_create(struct loop *loop, struct dns *dns, const struct pool_config *pool,
                           struct task *heard)
{
    struct scout *scout = malloc(sizeof *scout);
    if (!scout)
        return NULL;
    *scout = (struct scout){.loop = loop, .dns = dns, .discover = pool->discover, .heard = heard};
    memcpy(scout->pool_name, pool->name, sizeof scout->pool_name);
    if (!inquiry_setup(&scout->inquiry, loop, &pool->discover.address, on_cluster_reply)) {
        free(scout);
        return NULL;
    }
    scout_follow(scout, pool);
    evtimer_assign(&scout->poll, loop->base, on_poll, scout);
    loop_start_timer(&scout->poll, 0);
    return scout;
}

void scout_destroy(struct scout *scout)
{
    event_del(&scout->poll);
    inquiry_teardown(&scout->inquiry);
    roster_free(&scout->roster);
    scout->abandoned = true;
    if (!scout->looking_up)
        free(scout);
}

void scout_follow(struct scout *scout, const struct pool_config *pool)
{
    scout->grace_ms = pool->discover_grace_ms;
    server_set_credentials(scout->inquiry.dialer.server, pool->credentials);
}

bool scout_serves(const struct scout *scout, const struct pool_config *pool)
{
    return pool && strcasecmp(scout->pool_name, pool->name) == 0 &&
           strcmp(scout->discover.text, pool->discover.text) == 0;
}
