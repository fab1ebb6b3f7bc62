/* An HTTP server and the listener that it accepts on. The listener can be replaced while requests
 * that came through the old listener are still being answered. */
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
    struct listener *listener; /* NULL while the server is not listening */
    struct evhttp_bound_socket *sockets[HTTP_SERVER_MAX_SOCKETS];
    size_t socket_count;
    struct event accept_pause;
    LIST_ENTRY(http_server) link;
    void (*on_request)(struct http_server *server, struct evhttp_request *request);
};

/* Returns false if memory ran out. Call http_server_teardown either way. */
bool http_server_setup(struct http_server *server, struct loop *loop,
                       void (*on_request)(struct http_server *server,
                                          struct evhttp_request *request));
/* Every request must have been answered. */
void http_server_teardown(struct http_server *server);

/* Closes the current listener, and takes ownership of the new listener, which may be NULL. */
void http_server_set_listener(struct http_server *server, struct listener *listener);
