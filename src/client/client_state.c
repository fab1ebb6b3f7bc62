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

/* So that one round is still to come when this one finds nothing. */
void patrol_wake(struct patrol *patrol)
{
    patrol->scheduled = patrol->has_spare_memory = true;
    patrol->trim_due_ms = clock_now_ms() + PATROL_TRIM_MS;
    loop_defer(patrol->loop, &patrol->alarm);
}

void patrol_alarm(struct patrol *patrol)
{
    if (!patrol->hurried)
        patrol_wake(patrol);
}
