#include "client/client_state.h"

#include "base/core/clock.h"
#include "base/log/log.h"
#include "net/socket.h"

void client_report_closing(const struct client *client, enum limit limit, const char *why)
{
    char peer[PEER_NAME_BYTES];
    limit_count(limit);
    log_write(limit == LIMIT_IDLE ? LOG_DEBUG : LOG_WARNING, "closing client %s: %s",
              socket_peer_name(client->stream.fd, peer), why);
}

/* Sets `has_spare_memory`, so that a later round follows even if this round finds nothing to do. */
void monitor_wake(struct monitor *monitor)
{
    monitor->scheduled = monitor->has_spare_memory = true;
    monitor->trim_due_ms = clock_now_ms() + MONITOR_TRIM_MS;
    loop_defer(monitor->loop, &monitor->wake_task);
}

void monitor_report_low_memory(struct monitor *monitor)
{
    if (!monitor->low_memory)
        monitor_wake(monitor);
}
