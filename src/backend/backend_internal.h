/* For the files that implement backend.h only. */
#pragma once

#include "backend/backend.h"
#include "backend/backlog.h"
#include "backend/dialer.h"
#include "backend/liveness.h"
#include "backend/pace.h"

struct deadline_state {
    uint64_t due_ms; /* no request expires before this; 0 if none has a deadline */
    struct timer timer;
    /* For how long the server was silent on the connections that were last given up. */
    uint64_t silent_ms;
};

struct backend {
    struct loop *loop;
    struct server *server;
    struct pipeline pipeline;
    struct task turn_end;
    struct stream stream;

    /* One timer serves all requests. It is not stopped when a request completes. When it fires,
     * on_timer checks whether a reply is overdue, or whether the server is due for a check. */
    struct timer timer;
    uint64_t timer_timeout_ms; /* the timeout when the timer started; 0 if it times no reply */
    struct deadline_state deadline;
    struct backlog backlog;
    struct pace pace;
    struct liveness liveness;
    struct request check; /* its `done` is NULL unless it is under way */

    uint64_t address_check_ms; /* when to check next that the name still has this address */
    bool address_changed;      /* if set, nothing more is sent on this connection */

    bool retired;
    /* Requests that wait until the server is up, or until they are refused. */
    struct request_queue held;
    struct event hold_timer;
    struct dialer dialer;
    uint64_t redial_ms; /* after the server turned a connection away, no dialing until then */
};

static inline bool backend_is_connected(const struct backend *backend)
{
    return backend->stream.fd >= 0;
}

/* Notes that a request may expire at this time. */
static inline void backend_expect_expiry(struct backend *backend, uint64_t due_ms)
{
    if (backend->deadline.due_ms == 0 || due_ms < backend->deadline.due_ms)
        backend->deadline.due_ms = due_ms;
}

/* Fails the requests that have expired, and starts the timer for the rest. While `deadline.due_ms`
 * is set, call it at the end of each turn, before anything is written. */
void backend_enforce_deadline(struct backend *backend);

/* Closes the connection, and fails or requeues its requests. `server_closed` says that the server
 * ended the connection, and so will carry out no more of its commands. Otherwise a connection with
 * unanswered writes becomes an orphan. */
void backend_disconnect(struct backend *backend, const char *cause, bool server_closed);

/* Reports the failure to the server's health, and disconnects. */
void backend_blame_server(struct backend *backend, const char *cause, bool server_closed);

/* Call it when the server has been silent for too long. */
void backend_on_timeout(struct backend *backend);

/* A server at its limit of connections still serves those that it has. So it is blamed only if the
 * proxy has none. The server has read nothing, so the requests count as not sent. */
void backend_on_turned_away(struct backend *backend);

/* Handles a connection that has closed or failed. If the connection has ever given a valid reply,
 * the server is not blamed and the backend simply reconnects. The server may have restarted, or the
 * server or a firewall may have closed an idle connection. */
void backend_on_closed(struct backend *backend, enum stream_status status);
