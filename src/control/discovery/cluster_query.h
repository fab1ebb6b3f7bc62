/* Asks a cluster's configuration endpoint for its nodes, once, on a connection of its own. */
#pragma once

#include "backend/dialer.h"
#include "net/stream.h"
#include "protocol/server/cluster.h"

struct inquiry;

/* The reply is borrowed. It has an `error` if the inquiry failed in any way. */
typedef void inquiry_callback(struct inquiry *inquiry, const struct cluster_reply *reply);

struct inquiry {
    inquiry_callback *done;
    struct dialer dialer;
    struct stream stream;
    struct event limit;
};

/* False if memory ran out; then there is nothing to tear down. */
bool inquiry_setup(struct inquiry *inquiry, struct loop *loop, const struct address *address,
                   inquiry_callback *done);
/* Gives up without the callback. */
void inquiry_teardown(struct inquiry *inquiry);

/* `endpoints` are what the address resolves to; none if it is no name. One at a time. The callback
 * may come before this returns, and comes within four seconds. */
void inquiry_start(struct inquiry *inquiry, const struct endpoint *endpoints, size_t count);
