/* A door is an HTTP server and the listener that it accepts on. The listener can be exchanged while
 * requests that came in by the old one are still being answered. */
#pragma once

#include <event2/http.h>
#include <sys/queue.h>

#include "admin/http/http_connections.h"
#include "net/listener.h"

enum { HTTP_SERVER_MAX_SOCKETS = 8 };

struct http_server {
    struct loop *loop;
    struct evhttp *evhttp;
    struct http_connections connections;
    struct listener *listener; /* NULL while it is shut */
    struct evhttp_bound_socket *sockets[HTTP_SERVER_MAX_SOCKETS];
    size_t socket_count;
    struct event accept_pause;
    LIST_ENTRY(http_server) link;
    void (*on_request)(struct http_server *server, struct evhttp_request *request);
};

/* False if memory ran out; it must be torn down either way. */
bool http_server_setup(struct http_server *server, struct loop *loop,
                       void (*on_request)(struct http_server *server,
                                          struct evhttp_request *request));
/* Every request must have been answered. */
void http_server_teardown(struct http_server *server);

/* Takes over the listener, which may be NULL, and closes the one that it had. */
void http_server_set_listener(struct http_server *server, struct listener *listener);
