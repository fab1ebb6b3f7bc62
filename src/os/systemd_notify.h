/* Tells a service manager how the proxy is doing, by the protocol of sd_notify(3). Without
 * NOTIFY_SOCKET, nothing is sent. */
#pragma once

#include "net/socket.h"

struct systemd_notify {
    struct endpoint manager; /* of length 0 if there is none */
    int fd;
    bool failing;
};

/* False, with errno set, if there is a manager but no socket can be made for it. */
bool systemd_notify_setup(struct systemd_notify *notify);
void systemd_notify_teardown(struct systemd_notify *notify);

/* Reports that a configuration has been taken into use, at the start or after a reload. */
void systemd_notify_ready(struct systemd_notify *notify);
void systemd_notify_refused(struct systemd_notify *notify);
/* Reports that the proxy is stopping. Also asks the manager to wait `longest_ms` for that, if the
 * manager's own limit is shorter. */
void systemd_notify_stopping(struct systemd_notify *notify, uint64_t longest_ms);
void systemd_notify_alive(struct systemd_notify *notify);

/* How long the manager waits for systemd_notify_alive before it ends the process; 0: no limit. */
uint64_t systemd_notify_watchdog_ms(const struct systemd_notify *notify);
