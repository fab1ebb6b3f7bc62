/* A door is an HTTP server and the listener that it accepts on. The listener can be exchanged while
 * requests that came in by the old one are still being answered. */
#pragma once

#include <event2/http.h>
#include <sys/queue.h>

#include "admin/http/http_connections.h"
#include "net/listener.h"

enum { DOOR_MAX_SOCKETS = 8 };

struct door {
    struct loop *loop;
    struct evhttp *server;
    struct visitors visitors;
    struct listener *listener; /* NULL while it is shut */
    struct evhttp_bound_socket *sockets[DOOR_MAX_SOCKETS];
    size_t socket_count;
    struct event rest;
    LIST_ENTRY(door) link;
    void (*on_request)(struct door *door, struct evhttp_request *request);
};

/* False if memory ran out; it must be torn down either way. */
bool door_setup(struct door *door, struct loop *loop,
                void (*on_request)(struct door *door, struct evhttp_request *request));
/* Every request must have been answered. */
void door_teardown(struct door *door);

/* Takes over the listener, which may be NULL, and closes the one that it had. */
void door_set_listener(struct door *door, struct listener *listener);
