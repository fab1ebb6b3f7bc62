/* Limits how many HTTP connections are open, and for how long. libevent's HTTP server has no limit
 * on their number, and its timeout starts again with every byte. */
#pragma once

#include <event2/bufferevent.h>

#include "base/event/loop.h"

enum { HTTP_CONNECTIONS_MAX = 64 };

struct http_connections {
    struct event tick;
    struct http_connection {
        struct bufferevent *channel;
        uint64_t deadline_ms;
    } items[HTTP_CONNECTIONS_MAX];
    size_t count;
};

void http_connections_setup(struct http_connections *connections, struct loop *loop);
void http_connections_teardown(struct http_connections *connections);

/* Creates the channel of a new connection. This is the callback for evhttp_set_bevcb, with the
 * struct http_connections as `argument`. If the list is full, it closes the connection whose
 * deadline is nearest. */
struct bufferevent *http_connections_add(struct event_base *base, void *argument);

/* Extends the connection's deadline to leave time for the answer. Call it when the request has
 * arrived. */
void http_connections_extend(struct http_connections *connections,
                             const struct bufferevent *channel);
