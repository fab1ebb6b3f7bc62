/* Bounds the HTTP connections in number and in time. libevent's server has no limit on the first,
 * and its timeout starts again with every byte. */
#pragma once

#include <event2/bufferevent.h>

#include "base/event/loop.h"

enum { VISITORS_MAX = 64 };

struct visitors {
    struct event tick;
    struct visitor {
        struct bufferevent *channel;
        uint64_t deadline_ms;
    } items[VISITORS_MAX];
    size_t count;
};

void visitors_setup(struct visitors *visitors, struct loop *loop);
void visitors_teardown(struct visitors *visitors);

/* For evhttp_set_bevcb, with the visitors as its argument. If there is no room, the one with the
 * nearest deadline is cut off. */
struct bufferevent *visitors_admit(struct event_base *base, void *argument);

/* Its request has come, so it gets time for the answer. */
void visitors_extend(struct visitors *visitors, const struct bufferevent *channel);
