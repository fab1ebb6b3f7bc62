/* A listener holds the sockets that are bound for one `listen` address.
 *
 * The control thread opens and closes a listener. In between, one loop starts and stops it.
 */
#pragma once

#include <sys/types.h>

#include "base/event/loop.h"
#include "net/address.h"

struct listener;

/* Takes over the socket of a new client. */
typedef void listener_callback(void *argument, int fd, size_t frontend);

struct listen_options {
    mode_t socket_mode;
    /* Whether another process of the same user may listen on the address too. */
    bool shared;
};

/* Binds the address, or borrows its socket if systemd passed one in. A host name is resolved first,
 * which may block. Returns NULL, with `*error` set, on failure. */
struct listener *listener_open(const struct address *address, size_t frontend,
                               struct listen_options options, const char **error);
/* Makes a shared listener take over new clients from the other process. Call it before accepting,
 * but only once the listener is sure to be used, so that a failed start does not harm the other
 * process. */
void listener_publish(struct listener *listener);
/* Closes the sockets. Also removes a Unix socket's file, unless another has replaced it. */
void listener_close(struct listener *listener);

const struct address *listener_address(const struct listener *listener);
/* The listener's sockets, for a caller that accepts on them itself instead of calling
 * listener_start. The listener still owns them. */
const int *listener_sockets(const struct listener *listener, size_t *count);
bool listener_is_inherited(const struct listener *listener);
void listener_set_mode(struct listener *listener, mode_t socket_mode);

/* Starts accepting clients. Does nothing if the listener has been started already. */
void listener_start(struct listener *listener, struct loop *loop, listener_callback *callback,
                    void *argument);
/* Stops accepting. The clients in the backlog are accepted first, because they believe that they
 * are connected. Clients in the backlog of a socket from systemd are left for the next process. */
void listener_stop(struct listener *listener);
