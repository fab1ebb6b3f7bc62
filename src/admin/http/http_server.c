#include "admin/http/http_server.h"

#include <errno.h>
#include <event2/listener.h>

#include "base/log/log.h"

#define HEADERS_MAX_BYTES (16 * KIB)
#define BODY_MAX_BYTES (16 * KIB)
enum { SILENCE_LIMIT_S = 60, ACCEPT_PAUSE_MS = 100 };
#define EVERY_METHOD UINT16_MAX

/* All HTTP servers. libevent passes only the struct evhttp to on_accept_error, which looks up the
 * struct http_server here. */
static LIST_HEAD(, http_server) servers;

static void on_accept_pause_over(evutil_socket_t fd, short events, void *argument)
{
    struct http_server *server = argument;
    for (size_t i = 0; i < server->socket_count; i++)
        evconnlistener_enable(evhttp_bound_socket_get_listener(server->sockets[i]));
}

static void dispatch(struct evhttp_request *request, void *argument)
{
    struct http_server *server = argument;
    http_connections_extend(&server->connections, evhttp_connection_get_bufferevent(
                                                      evhttp_request_get_connection(request)));
    server->on_request(server, request);
}

bool http_server_setup(struct http_server *server, struct loop *loop,
                       void (*on_request)(struct http_server *server,
                                          struct evhttp_request *request))
{
    *server = (struct http_server){
        .loop = loop, .evhttp = evhttp_new(loop->base), .on_request = on_request};
    http_connections_setup(&server->connections, loop);
    evtimer_assign(&server->accept_pause, loop->base, on_accept_pause_over, server);
    LIST_INSERT_HEAD(&servers, server, link);
    if (!server->evhttp)
        return false;
    evhttp_set_max_headers_size(server->evhttp, HEADERS_MAX_BYTES);
    evhttp_set_max_body_size(server->evhttp, BODY_MAX_BYTES);
    evhttp_set_timeout(server->evhttp, SILENCE_LIMIT_S);
    evhttp_set_allowed_methods(server->evhttp, EVERY_METHOD);
    evhttp_set_bevcb(server->evhttp, http_connections_add, &server->connections);
    evhttp_set_gencb(server->evhttp, dispatch, server);
    return true;
}

void http_server_teardown(struct http_server *server)
{
    if (!server->loop)
        return;
    http_server_set_listener(server, NULL);
    event_del(&server->accept_pause);
    LIST_REMOVE(server, link);
    http_connections_teardown(&server->connections);
    if (server->evhttp)
        evhttp_free(server->evhttp);
}

/* Pauses accepting. When descriptors have run out, the connection stays in the backlog, so trying
 * again at once would spin. */
static void on_accept_error(struct evconnlistener *acceptor, void *evhttp)
{
    log_write(LOG_WARNING, "cannot accept an HTTP connection: %s", strerror(errno));
    struct http_server *server = LIST_FIRST(&servers);
    while (server->evhttp != evhttp)
        server = LIST_NEXT(server, link);
    evconnlistener_disable(acceptor);
    loop_start_timer(&server->accept_pause, ACCEPT_PAUSE_MS);
}

static void accept_on(struct http_server *server, int fd)
{
    struct evconnlistener *acceptor =
        evconnlistener_new(server->loop->base, NULL, NULL, LEV_OPT_CLOSE_ON_EXEC, 0, fd);
    struct evhttp_bound_socket *socket =
        acceptor ? evhttp_bind_listener(server->evhttp, acceptor) : NULL;
    if (socket) {
        evconnlistener_set_error_cb(acceptor, on_accept_error);
        server->sockets[server->socket_count++] = socket;
        return;
    }
    log_write(LOG_ERROR, "cannot serve HTTP: out of memory");
    if (acceptor)
        evconnlistener_free(acceptor);
}

void http_server_set_listener(struct http_server *server, struct listener *listener)
{
    while (server->socket_count)
        evhttp_del_accept_socket(server->evhttp, server->sockets[--server->socket_count]);
    if (server->listener)
        listener_close(server->listener);
    server->listener = listener;
    if (listener)
        listener_publish(listener);
    size_t count = 0;
    const int *fds = listener ? listener_sockets(listener, &count) : NULL;
    for (size_t i = 0; i < count && i < HTTP_SERVER_MAX_SOCKETS; i++)
        accept_on(server, fds[i]);
}
