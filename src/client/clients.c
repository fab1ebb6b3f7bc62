#include "client/clients.h"

#include <unistd.h>

#include "base/log/log.h"
#include "client/client.h"
#include "net/socket.h"

enum { GRACE_MS = 250 };

bool clients_expect(struct clients *clients, int fd)
{
    struct process_stats *process_stats = clients->process_stats;
    if (process_stats->clients_now >= process_stats->clients_limit) {
        limit_count(LIMIT_CLIENTS);
        log_write(LOG_WARNING, "turned a client away: %ju are connected; see max_clients",
                  (uintmax_t)process_stats->clients_limit);
        socket_send_before_close(fd, SPAN("ERROR Too many open connections\r\n"));
        close(fd);
        return false;
    }
    clients->count++;
    process_stats->clients_now++;
    process_stats->clients_ever++;
    return true;
}

void clients_refuse(struct clients *clients, int fd)
{
    limit_count(LIMIT_MEMORY_DROPPED);
    log_write(LOG_WARNING, "turned a client away: out of memory");
    close(fd);
    clients->count--;
    clients->process_stats->clients_now--;
}

void clients_add(struct clients *clients, int fd, size_t frontend)
{
    if (!client_create(clients, fd, frontend))
        clients_refuse(clients, fd);
}

static void on_grace_end(evutil_socket_t fd, short events, void *argument)
{
    struct clients *clients = argument;
    clients->in_grace = false;
    for (struct client *client = LIST_FIRST(&clients->list); client;
         client = LIST_NEXT(client, link))
        client_touch(client);
}

void clients_drain(struct clients *clients)
{
    clients->in_grace = true;
    evtimer_assign(&clients->grace, clients->loop->base, on_grace_end, clients);
    loop_start_timer(&clients->grace, GRACE_MS);
    for (struct client *client = LIST_FIRST(&clients->list); client;
         client = LIST_NEXT(client, link)) {
        client->drain_unread_bytes = stream_waiting_bytes(&client->stream);
        client->draining = true;
        client_touch(client);
    }
}

void clients_abort(struct clients *clients)
{
    if (clients->in_grace)
        event_del(&clients->grace);
    monitor_stop(&clients->monitor);
    for (struct client *client = LIST_FIRST(&clients->list); client;
         client = LIST_NEXT(client, link))
        client_hang_up(client);
}
