/* The clients of one worker. */
#pragma once

#include <sys/queue.h>

#include "client/patrol.h"
#include "route/router.h"

struct client;

struct clients {
    struct loop *loop;
    struct router *router;
    struct census *census;
    /* Counted up by whoever deals out a connection, so that a burst of them is spread. */
    atomic_size_t count;
    LIST_HEAD(, client) list;
    struct patrol patrol;
    /* The start of a drain, in which a client that has sent nothing yet is waited for. */
    bool in_grace;
    struct event grace;
};

/* Counts a connection in; clients_add or clients_refuse must follow. Past `max_clients` it turns
 * the connection away instead, and returns false. For the thread that accepts. */
bool clients_expect(struct clients *clients, int fd);

/* Takes over a connected socket. */
void clients_add(struct clients *clients, int fd, size_t entrance);
void clients_refuse(struct clients *clients, int fd);

/* Each client is answered all that it has sent, and then closed. One that has sent nothing gets a
 * moment for its first command, which may be on its way. */
void clients_drain(struct clients *clients);

/* Closes each client now. Its memory goes when its open requests have completed. */
void clients_abort(struct clients *clients);

static inline const struct proxy_config *clients_settings(const struct clients *clients)
{
    return &clients->router->view->topology->config->proxy;
}
