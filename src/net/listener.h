/* A listener: the sockets bound for one `listen` address.
 *
 * The control thread opens and closes it. Between those, one loop starts and stops it.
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
    /* Another process of the same user may have the address too. */
    bool shared;
};

/* Binds, or borrows the socket if systemd passed it in; a name is resolved, which may block. NULL,
 * with `*error` set, on failure. */
struct listener *listener_open(const struct address *address, size_t frontend,
                               struct listen_options options, const char **error);
/* Call it once the listener is sure to be used, before accepting. A shared listener takes the new
 * clients from the other process only now, so that a start that fails does that process no harm. */
void listener_publish(struct listener *listener);
/* Also removes a Unix socket's file, if it is still this listener's. */
void listener_close(struct listener *listener);

const struct address *listener_address(const struct listener *listener);
/* Its sockets, which stay its own, for one who accepts on them instead of starting it. */
const int *listener_sockets(const struct listener *listener, size_t *count);
bool listener_is_inherited(const struct listener *listener);
void listener_set_mode(struct listener *listener, mode_t socket_mode);

/* Does nothing to a listener that is started. */
void listener_start(struct listener *listener, struct loop *loop, listener_callback *callback,
                    void *argument);
/* First accepts the clients that are waiting: they believe that they are connected. Those on a
 * socket of systemd's go on waiting, for the next process. */
void listener_stop(struct listener *listener);
