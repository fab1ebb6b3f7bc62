/* Asks a cluster's configuration endpoint for its nodes, once, on a connection of its own. */
#pragma once

#include "backend/dialer.h"
#include "net/stream.h"
#include "protocol/server/cluster.h"

struct cluster_query;

/* The reply is borrowed. It has an `error` if the query failed in any way. */
typedef void cluster_query_callback(struct cluster_query *query, const struct cluster_reply *reply);

struct cluster_query {
    cluster_query_callback *done;
    struct dialer dialer;
    struct stream stream;
    struct event limit;
};

/* False if memory ran out; then there is nothing to tear down. */
bool cluster_query_setup(struct cluster_query *query, struct loop *loop,
                         const struct address *address, cluster_query_callback *done);
/* Gives up without the callback. */
void cluster_query_teardown(struct cluster_query *query);

/* Starts a query; only one may run at a time. `endpoints` are what the address resolves to, and
 * `count` is 0 if the address is not a name. The callback may come before this function returns,
 * and comes within four seconds. */
void cluster_query_start(struct cluster_query *query, const struct endpoint *endpoints,
                         size_t count);
