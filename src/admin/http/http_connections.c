#include "admin/http/http_connections.h"

#include <sys/socket.h>

#include "base/core/clock.h"
#include "base/core/macros.h"

enum { TICK_MS = 250, REQUEST_LIMIT_MS = 5000, ANSWER_LIMIT_MS = 60000 };
/* Limits a connection's unprocessed input, since libevent goes on reading while it writes an
 * answer. */
#define UNREAD_MAX_BYTES (64 * KIB)

/* Whether libevent's HTTP server has finished with the connection. It frees the channel without
 * telling us. Our reference keeps the channel alive, but its callbacks are cleared. */
static bool is_released(const struct http_connection *connection)
{
    bufferevent_event_cb on_event = NULL;
    bufferevent_getcb(connection->channel, NULL, NULL, &on_event, NULL);
    return on_event == NULL;
}

/* Removes the connection from the list. If libevent's HTTP server still uses it, the socket is shut
 * down, so that libevent sees the end of the stream and releases the channel too. */
static void drop(struct http_connections *connections, struct http_connection *connection)
{
    if (!is_released(connection))
        shutdown(bufferevent_getfd(connection->channel), SHUT_RDWR);
    bufferevent_decref(connection->channel);
    *connection = connections->items[--connections->count];
}

static void drop_finished(struct http_connections *connections, uint64_t now_ms)
{
    for (size_t i = connections->count; i-- > 0;) {
        if (is_released(&connections->items[i]) || connections->items[i].deadline_ms <= now_ms)
            drop(connections, &connections->items[i]);
    }
}

static void on_tick(evutil_socket_t fd, short events, void *argument)
{
    struct http_connections *connections = argument;
    drop_finished(connections, clock_now_ms());
    if (connections->count)
        loop_start_timer(&connections->tick, TICK_MS);
}

void http_connections_setup(struct http_connections *connections, struct loop *loop)
{
    connections->count = 0;
    evtimer_assign(&connections->tick, loop->base, on_tick, connections);
}

void http_connections_teardown(struct http_connections *connections)
{
    drop_finished(connections, UINT64_MAX);
    event_del(&connections->tick);
}

static void make_room(struct http_connections *connections)
{
    struct http_connection *first = connections->items;
    for (size_t i = 1; i < connections->count; i++) {
        if (connections->items[i].deadline_ms < first->deadline_ms)
            first = &connections->items[i];
    }
    drop(connections, first);
}

struct bufferevent *http_connections_add(struct event_base *base, void *argument)
{
    struct http_connections *connections = argument;
    uint64_t now_ms = clock_now_ms();
    drop_finished(connections, now_ms);
    if (connections->count == HTTP_CONNECTIONS_MAX)
        make_room(connections);
    struct bufferevent *channel = bufferevent_socket_new(base, -1, BEV_OPT_CLOSE_ON_FREE);
    if (!channel)
        return NULL;
    bufferevent_setwatermark(channel, EV_READ, 0, UNREAD_MAX_BYTES);
    bufferevent_incref(channel);
    connections->items[connections->count++] =
        (struct http_connection){channel, now_ms + REQUEST_LIMIT_MS};
    if (!evtimer_pending(&connections->tick, NULL))
        loop_start_timer(&connections->tick, TICK_MS);
    return channel;
}

void http_connections_extend(struct http_connections *connections,
                             const struct bufferevent *channel)
{
    for (size_t i = 0; i < connections->count; i++) {
        if (connections->items[i].channel == channel)
            connections->items[i].deadline_ms = clock_now_ms() + ANSWER_LIMIT_MS;
    }
}
