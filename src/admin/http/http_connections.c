#include "admin/http/http_connections.h"

#include <sys/socket.h>

#include "base/core/clock.h"
#include "base/core/macros.h"

enum { TICK_MS = 250, REQUEST_LIMIT_MS = 5000, ANSWER_LIMIT_MS = 60000 };
/* libevent goes on reading while it writes an answer. */
#define UNREAD_MAX_BYTES (64 * KIB)

/* The server frees a channel without saying so, but our reference keeps it, with no callbacks. */
static bool has_left(const struct visitor *visitor)
{
    bufferevent_event_cb on_event = NULL;
    bufferevent_getcb(visitor->channel, NULL, NULL, &on_event, NULL);
    return on_event == NULL;
}

/* The server sees the end of the socket, and lets go of the channel too. */
static void dismiss(struct visitors *visitors, struct visitor *visitor)
{
    if (!has_left(visitor))
        shutdown(bufferevent_getfd(visitor->channel), SHUT_RDWR);
    bufferevent_decref(visitor->channel);
    *visitor = visitors->items[--visitors->count];
}

static void dismiss_due(struct visitors *visitors, uint64_t now_ms)
{
    for (size_t i = visitors->count; i-- > 0;) {
        if (has_left(&visitors->items[i]) || visitors->items[i].deadline_ms <= now_ms)
            dismiss(visitors, &visitors->items[i]);
    }
}

static void on_tick(evutil_socket_t fd, short events, void *argument)
{
    struct visitors *visitors = argument;
    dismiss_due(visitors, clock_now_ms());
    if (visitors->count)
        loop_start_timer(&visitors->tick, TICK_MS);
}

void visitors_setup(struct visitors *visitors, struct loop *loop)
{
    visitors->count = 0;
    evtimer_assign(&visitors->tick, loop->base, on_tick, visitors);
}

void visitors_teardown(struct visitors *visitors)
{
    dismiss_due(visitors, UINT64_MAX);
    event_del(&visitors->tick);
}

static void make_room(struct visitors *visitors)
{
    struct visitor *first = visitors->items;
    for (size_t i = 1; i < visitors->count; i++) {
        if (visitors->items[i].deadline_ms < first->deadline_ms)
            first = &visitors->items[i];
    }
    dismiss(visitors, first);
}

struct bufferevent *visitors_admit(struct event_base *base, void *argument)
{
    struct visitors *visitors = argument;
    uint64_t now_ms = clock_now_ms();
    dismiss_due(visitors, now_ms);
    if (visitors->count == VISITORS_MAX)
        make_room(visitors);
    struct bufferevent *channel = bufferevent_socket_new(base, -1, BEV_OPT_CLOSE_ON_FREE);
    if (!channel)
        return NULL;
    bufferevent_setwatermark(channel, EV_READ, 0, UNREAD_MAX_BYTES);
    bufferevent_incref(channel);
    visitors->items[visitors->count++] = (struct visitor){channel, now_ms + REQUEST_LIMIT_MS};
    if (!evtimer_pending(&visitors->tick, NULL))
        loop_start_timer(&visitors->tick, TICK_MS);
    return channel;
}

void visitors_extend(struct visitors *visitors, const struct bufferevent *channel)
{
    for (size_t i = 0; i < visitors->count; i++) {
        if (visitors->items[i].channel == channel)
            visitors->items[i].deadline_ms = clock_now_ms() + ANSWER_LIMIT_MS;
    }
}
