/* The listening sockets that a service manager passed in (LISTEN_FDS). They outlive the process, so
 * clients can wait in their backlog during a restart. Like stdin, they belong to the whole process.
 * Only the control thread calls these functions. */
#pragma once

#include "base/event/loop.h"
#include "net/socket.h"

/* Call it before any listener is opened. False if memory ran out. */
bool socket_activation_setup(void);
/* Call it before the loop that was given to socket_activation_review is destroyed. */
void socket_activation_teardown(void);

/* The socket that is bound to `endpoint`, or -1. Give it back; never close it. */
int socket_activation_borrow(const struct endpoint *endpoint);
void socket_activation_give_back(int fd);

/* The address of a socket that has this TCP port, or NULL. */
const char *socket_activation_on_port(uint16_t port);

/* Warns about each socket that nobody has borrowed, and from then on closes the connections that
 * come to it, which would otherwise wait for ever. Call it when the listeners have changed. */
void socket_activation_review(struct loop *loop);
