#include "admin/http/http_server.h"

void http_server_setup(struct http_server *server, struct loop *loop, http_callback *on_request)
{
    server->listener = NULL;
    http_connections_setup(&server->connections, loop, on_request);
}

void http_server_teardown(struct http_server *server)
{
    if (!server->connections.loop)
        return;
    http_server_set_listener(server, NULL);
    http_connections_teardown(&server->connections);
}

static void on_accepted(void *connections, int fd, size_t frontend)
{
    http_connections_add(connections, fd);
}

void http_server_set_listener(struct http_server *server, struct listener *listener)
{
    if (server->listener) {
        listener_stop(server->listener);
        listener_close(server->listener);
    }
    server->listener = listener;
    if (listener) {
        listener_publish(listener);
        listener_start(listener, server->connections.loop, on_accepted, &server->connections);
    }
}
