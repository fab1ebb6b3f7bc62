#include "admin/http/http_server.h"

#include <errno.h>
#include <event2/listener.h>

#include "base/log/log.h"

#define HEADERS_MAX_BYTES (16 * KIB)
#define BODY_MAX_BYTES (16 * KIB)
enum { SILENCE_LIMIT_S = 60, REST_MS = 100 };
#define EVERY_METHOD UINT16_MAX

/* libevent gives on_accept_error only its own server, by which the door is found here. */
static LIST_HEAD(, door) doors;

static void on_rested(evutil_socket_t fd, short events, void *argument)
{
    struct door *door = argument;
    for (size_t i = 0; i < door->socket_count; i++)
        evconnlistener_enable(evhttp_bound_socket_get_listener(door->sockets[i]));
}

static void dispatch(struct evhttp_request *request, void *argument)
{
    struct door *door = argument;
    visitors_extend(&door->visitors,
                    evhttp_connection_get_bufferevent(evhttp_request_get_connection(request)));
    door->on_request(door, request);
}

bool door_setup(struct door *door, struct loop *loop,
                void (*on_request)(struct door *door, struct evhttp_request *request))
{
    *door = (struct door){.loop = loop, .server = evhttp_new(loop->base), .on_request = on_request};
    visitors_setup(&door->visitors, loop);
    evtimer_assign(&door->rest, loop->base, on_rested, door);
    LIST_INSERT_HEAD(&doors, door, link);
    if (!door->server)
        return false;
    evhttp_set_max_headers_size(door->server, HEADERS_MAX_BYTES);
    evhttp_set_max_body_size(door->server, BODY_MAX_BYTES);
    evhttp_set_timeout(door->server, SILENCE_LIMIT_S);
    evhttp_set_allowed_methods(door->server, EVERY_METHOD);
    evhttp_set_bevcb(door->server, visitors_admit, &door->visitors);
    evhttp_set_gencb(door->server, dispatch, door);
    return true;
}

void door_teardown(struct door *door)
{
    if (!door->loop)
        return;
    door_set_listener(door, NULL);
    event_del(&door->rest);
    LIST_REMOVE(door, link);
    visitors_teardown(&door->visitors);
    if (door->server)
        evhttp_free(door->server);
}

/* Out of descriptors, the visitor stays in the backlog, so trying again at once would spin. */
static void on_accept_error(struct evconnlistener *acceptor, void *server)
{
    log_write(LOG_WARNING, "cannot accept an HTTP connection: %s", strerror(errno));
    struct door *door = LIST_FIRST(&doors);
    while (door->server != server)
        door = LIST_NEXT(door, link);
    evconnlistener_disable(acceptor);
    loop_start_timer(&door->rest, REST_MS);
}

static void accept_on(struct door *door, int fd)
{
    struct evconnlistener *acceptor =
        evconnlistener_new(door->loop->base, NULL, NULL, LEV_OPT_CLOSE_ON_EXEC, 0, fd);
    struct evhttp_bound_socket *socket =
        acceptor ? evhttp_bind_listener(door->server, acceptor) : NULL;
    if (socket) {
        evconnlistener_set_error_cb(acceptor, on_accept_error);
        door->sockets[door->socket_count++] = socket;
        return;
    }
    log_write(LOG_ERROR, "cannot serve HTTP: out of memory");
    if (acceptor)
        evconnlistener_free(acceptor);
}

void door_set_listener(struct door *door, struct listener *listener)
{
    while (door->socket_count)
        evhttp_del_accept_socket(door->server, door->sockets[--door->socket_count]);
    if (door->listener)
        listener_close(door->listener);
    door->listener = listener;
    if (listener)
        listener_publish(listener);
    size_t count = 0;
    const int *fds = listener ? listener_sockets(listener, &count) : NULL;
    for (size_t i = 0; i < count && i < DOOR_MAX_SOCKETS; i++)
        accept_on(door, fds[i]);
}
