/* Client connections: read commands, route them, write the answers in order. */
#pragma once

#include <sys/queue.h>

#include "route/router.h"

struct client;

/* The clients of one worker. */
struct clients {
    struct loop *loop;
    struct router *router;
    struct census *census;
    /* Counted up by whoever deals out a connection, so that a burst of them is spread. */
    atomic_size_t count;
    LIST_HEAD(, client) list;
    /* The start of a drain, in which a client that has sent nothing yet is waited for. */
    bool in_grace;
    struct event grace;
};

/* Counts a connection in. Any thread may call it; clients_add or clients_refuse must follow. */
void clients_expect(struct clients *clients);

/* Takes over a connected socket. */
void clients_add(struct clients *clients, int fd, size_t entrance);
void clients_refuse(struct clients *clients, int fd);

/* Each client is answered all that it has sent, and then closed. One that has sent nothing gets a
 * moment for its first command, which may be on its way. */
void clients_drain(struct clients *clients);

/* Closes each client now. Its memory goes when its open requests have completed. */
void clients_abort(struct clients *clients);
