#include "os/systemd_notify.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/core/decimal.h"
#include "base/log/log.h"

/* Extra time to ask the manager for, to close down after the drain. */
enum { EXIT_MARGIN_MS = 5000 };
/* The longest that a send may block. A manager that takes longer has hung, and the proxy must not
 * hang with it. */
enum { SEND_LIMIT_S = 1 };

bool systemd_notify_setup(struct systemd_notify *notify)
{
    *notify = (struct systemd_notify){0};
    const char *name = getenv("NOTIFY_SOCKET");
    if (!name || !name[0])
        return true;
    struct sockaddr_un *address = &notify->manager.local;
    if ((name[0] != '/' && name[0] != '@') || strlen(name) >= sizeof address->sun_path) {
        log_write(LOG_WARNING, "ignoring NOTIFY_SOCKET, which is not a Unix socket's name: %s",
                  name);
        return true;
    }
    notify->fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (notify->fd < 0)
        return false;
    struct timeval limit = {.tv_sec = SEND_LIMIT_S};
    setsockopt(notify->fd, SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof limit);
    address->sun_family = AF_UNIX;
    span_put(address->sun_path, span_of(name));
    if (name[0] == '@')
        address->sun_path[0] = '\0';
    notify->manager.length = (socklen_t)(offsetof(struct sockaddr_un, sun_path) + strlen(name));
    return true;
}

static void send_message(struct systemd_notify *notify, const char *message)
{
    if (!notify->manager.length)
        return;
    bool failed = sendto(notify->fd, message, strlen(message), notify->failing ? MSG_DONTWAIT : 0,
                         &notify->manager.any, notify->manager.length) < 0;
    if (failed && !notify->failing)
        log_write(LOG_WARNING, "cannot notify systemd through NOTIFY_SOCKET: %s", strerror(errno));
    notify->failing = failed;
}

void systemd_notify_teardown(struct systemd_notify *notify)
{
    /* Clear the status, or systemd would go on showing it. */
    send_message(notify, "STATUS=");
    if (notify->manager.length)
        close(notify->fd);
    *notify = (struct systemd_notify){0};
}

void systemd_notify_ready(struct systemd_notify *notify)
{
    send_message(notify, "READY=1\nSTATUS=Serving");
}

void systemd_notify_refused(struct systemd_notify *notify)
{
    send_message(notify, "STATUS=Serving; the last reload was refused");
}

void systemd_notify_stopping(struct systemd_notify *notify, uint64_t longest_ms)
{
    char message[96];
    snprintf(message, sizeof message, "STOPPING=1\nSTATUS=Draining\nEXTEND_TIMEOUT_USEC=%ju",
             (uintmax_t)(longest_ms + EXIT_MARGIN_MS) * 1000);
    send_message(notify, message);
}

void systemd_notify_alive(struct systemd_notify *notify)
{
    send_message(notify, "WATCHDOG=1");
}

uint64_t systemd_notify_watchdog_ms(const struct systemd_notify *notify)
{
    const char *timeout = getenv("WATCHDOG_USEC");
    const char *watched = getenv("WATCHDOG_PID");
    uint64_t timeout_us = 0;
    uint64_t pid = 0;
    if (!notify->manager.length || !timeout || !decimal_parse(span_of(timeout), &timeout_us))
        return 0;
    if (watched && !(decimal_parse(span_of(watched), &pid) && pid == (uint64_t)getpid()))
        return 0;
    return timeout_us / 1000 + (timeout_us % 1000 != 0);
}
