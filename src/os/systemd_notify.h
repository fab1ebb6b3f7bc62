/* Tells a service manager how the proxy is doing, by the protocol of sd_notify(3). Without
 * NOTIFY_SOCKET, nothing is sent. */
#pragma once

#include "net/socket.h"

struct notify {
    struct endpoint manager; /* of length 0 if there is none */
    int fd;
    bool failing;
};

/* False, with errno set, if there is a manager that cannot be told. */
bool notify_setup(struct notify *notify);
void notify_teardown(struct notify *notify);

/* A configuration has been taken into use, the first or a later one. */
void notify_ready(struct notify *notify);
void notify_refused(struct notify *notify);
/* Also asks for that much time, where the manager's own limit is shorter. */
void notify_stopping(struct notify *notify, uint64_t longest_ms);
void notify_alive(struct notify *notify);

/* How long the manager waits for notify_alive before it ends the process; 0 for no limit. */
uint64_t notify_patience_ms(const struct notify *notify);
