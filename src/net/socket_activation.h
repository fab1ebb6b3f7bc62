/* The listening sockets that a service manager passed in (LISTEN_FDS). They outlive the process,
 * so their backlog carries clients over a restart. They are the process's as a whole, as stdin is,
 * and only the control thread calls these functions. */
#pragma once

#include "base/event/loop.h"
#include "net/socket.h"

/* Before any listener is opened. False if memory ran out. */
bool socket_activation_setup(void);
/* Before the loop that was given to socket_activation_review is destroyed. */
void socket_activation_teardown(void);

/* The socket that is bound to `endpoint`, or -1. Give it back; never close it. */
int socket_activation_borrow(const struct endpoint *endpoint);
void socket_activation_give_back(int fd);

/* The address of a socket that has this TCP port, or NULL. */
const char *socket_activation_on_port(uint16_t port);

/* Call when the listeners have changed. Warns of each socket that nobody has borrowed, and turns
 * its clients away, who would otherwise wait for ever. */
void socket_activation_review(struct loop *loop);
