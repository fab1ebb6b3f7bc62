/* Bounds the HTTP connections in number and in time. libevent's server has no limit on the first,
 * and its timeout starts again with every byte. */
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

/* For evhttp_set_bevcb, with the visitors as its argument. If there is no room, the one with the
 * nearest deadline is cut off. */
struct bufferevent *http_connections_add(struct event_base *base, void *argument);

/* Its request has come, so it gets time for the answer. */
void http_connections_extend(struct http_connections *connections,
                             const struct bufferevent *channel);
