/* The connections of an HTTP server. Each carries one request and its answer.
 *
 * Anyone may connect, and the control thread has other work. So there are limits on the number of
 * connections, on their time and on the memory of unread answers, and only one request is served in
 * each turn of the loop. */
#pragma once

#include <sys/queue.h>

#include "admin/http/http_parser.h"
#include "base/core/text.h"
#include "base/event/loop.h"

struct http_connection {
    struct http_connections *owner; /* NULL once the socket is closed */
    TAILQ_ENTRY(http_connection) link;
    enum http_connection_state {
        HTTP_READING,
        HTTP_QUEUED,
        HTTP_POSTPONED,
        HTTP_SERVING,
        HTTP_WRITING,
        /* The answer has been sent, and input is discarded until the peer closes. Closing a socket
         * with unread input would reset the connection, and the peer could lose the answer. */
        HTTP_LINGERING,
    } state;
    bool was_postponed;
    int fd;
    struct event ready;
    struct event deadline;
    uint64_t deadline_ms;

    struct text added_headers; /* for the answer */
    struct text answer;
    size_t sent_bytes;

    struct http_parser parser;
    size_t input_bytes;
    char input[]; /* HTTP_REQUEST_MAX_BYTES */
};

/* Must call http_connection_answer, now or later, or http_connection_postpone. Until the answer,
 * the connection stays valid even if its socket is closed. */
typedef void http_callback(struct http_connections *connections,
                           struct http_connection *connection);

struct http_connections {
    struct loop *loop;
    http_callback *on_request;
    TAILQ_HEAD(, http_connection) all; /* oldest first */
    size_t count;
    struct event turn;
    /* Run this task to pass the postponed requests to `on_request` again. */
    struct task resume;
};

void http_connections_setup(struct http_connections *connections, struct loop *loop,
                            http_callback *on_request);
void http_connections_teardown(struct http_connections *connections);

/* Takes over a non-blocking socket. If there are too many connections, closes the connection whose
 * deadline is nearest. */
void http_connections_add(struct http_connections *connections, int fd);

/* Sets the request aside until `resume` runs. A connection that is closed meanwhile is freed. */
void http_connection_postpone(struct http_connection *connection);

/* Sends `connection->answer`. The connection may be freed before this returns. */
void http_connection_answer(struct http_connection *connection);
