/* A request is a command on its way, and the callback that gets its one reply. */
#pragma once

#include "protocol/core/command.h"
#include "protocol/core/reply.h"

struct request;
struct server;

/* Called exactly once. The reply is borrowed. The callback may free or reuse the request. */
typedef void request_callback(struct request *request, const struct reply *reply);

/* The maker of a request must keep it, and all that its command points to, until the callback. */
struct request {
    struct command command;
    request_callback *done;

    /* Send it whatever the server's health. For a health probe, and for the replay of a pending
     * delete. */
    bool urgent;
    /* Do not journal the key if the request fails. For the proxy's own keys, and for a key that is
     * in the journal already. */
    bool disposable;

    /* For the backend that has the request. */
    bool repeated;
    bool marked; /* see backlog.h */
    bool joined_to_next;

    /* Set by routing, for the counters: whether the hot cache answered, and which server the answer
     * came from. */
    bool cached;
    struct server *served_by;
    /* Set by route_batch: where the request is counted as open. May be NULL. */
    struct pool_view *pool_view;

    /* With a `deadline`, the time from which the request is no longer sent. Otherwise 0. A request
     * that is made for another request takes over this time. */
    uint64_t send_by_ms;
    struct request *next;
};

/* The last part of a deadline is kept for the reply. A request that was sent later would expire
 * even on a fast server, and the connection would be given up for nothing. */
static inline uint64_t request_reply_time_ms(uint64_t deadline_ms)
{
    return deadline_ms / 8;
}

static inline bool request_has_expired(const struct request *request, uint64_t now_ms)
{
    return request->send_by_ms && request->send_by_ms <= now_ms;
}

/* Completes a request that no server will answer. `line` is a SERVER_ERROR with its "\r\n". */
static inline void request_fail(struct request *request, struct span line)
{
    struct reply reply = reply_of_line(REPLY_FAILED, line);
    request->done(request, &reply);
}

#define OUT_OF_MEMORY_LINE SPAN("SERVER_ERROR out of memory in the proxy\r\n")

/* First in, first out. Start with {0}. */
struct request_queue {
    struct request *first;
    struct request *last;
};

static inline void request_queue_push(struct request_queue *queue, struct request *request)
{
    request->next = NULL;
    if (queue->first)
        queue->last->next = request;
    else
        queue->first = request;
    queue->last = request;
}

/* NULL if it is empty. */
static inline struct request *request_queue_pop(struct request_queue *queue)
{
    struct request *request = queue->first;
    if (request)
        queue->first = request->next;
    return request;
}

/* Fails what is in the queue now, but not what the callbacks add to it. */
static inline void request_queue_fail(struct request_queue *queue, struct span line)
{
    struct request_queue failed = *queue;
    *queue = (struct request_queue){0};
    for (struct request *request; (request = request_queue_pop(&failed));)
        request_fail(request, line);
}
