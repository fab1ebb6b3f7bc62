/* Connects to a server, trying each of its endpoints in turn. If the server has credentials, the
 * dialer also performs the handshake. */
#pragma once

#include "net/stream.h"
#include "server/server.h"

struct dialer;

/* `cause` says why the last endpoint failed. If it is NULL, the dialer has connected, and the
 * callback must take over the connection with dialer_open_stream. */
typedef void dialer_callback(struct dialer *dialer, const char *cause);

struct dialer {
    struct loop *loop;
    struct server *server;
    dialer_callback *done;
    bool active;
    /* Index of the endpoint to try. */
    size_t position;
    size_t tried;
    size_t endpoints_left;
    struct endpoint endpoint; /* the last that was tried */
    uint64_t started_ms;
    uint64_t deadline_ms;
    /* The last failure was the proxy's own, for lack of memory or descriptors. */
    bool own_fault;
    struct event connected;
    struct handshake *handshake;
    /* The connection, during the callback. */
    int fd;
    struct ssl_st *tls;
};

/* Starts connecting. The server's timeout applies to all endpoints together. The callback may come
 * before this function returns. */
void dialer_start(struct dialer *dialer);

void dialer_open_stream(struct dialer *dialer, struct stream *stream, event_callback_fn on_ready,
                        void *argument);

/* Reports that the connected endpoint did not work. The next dialer for this server starts with the
 * endpoint after it. */
void dialer_pass_over(struct dialer *dialer);

/* Whether the endpoint that connected is still one of the server's. Takes the server's lock. */
bool dialer_is_current(const struct dialer *dialer);

/* Gives up without the callback. */
void dialer_cancel(struct dialer *dialer);
