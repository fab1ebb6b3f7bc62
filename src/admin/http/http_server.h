/* An HTTP server and the listener that it accepts on. The listener can be replaced while requests
 * that came through the old listener are still being answered. */
#pragma once

#include "admin/http/http_connections.h"
#include "net/listener.h"

struct http_server {
    struct http_connections connections;
    struct listener *listener; /* NULL while the server is not listening */
};

void http_server_setup(struct http_server *server, struct loop *loop, http_callback *on_request);
/* Takes a server that is all zero too. */
void http_server_teardown(struct http_server *server);

/* Closes the current listener, and takes ownership of the new listener, which may be NULL. */
void http_server_set_listener(struct http_server *server, struct listener *listener);
