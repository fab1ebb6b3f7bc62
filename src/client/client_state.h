/* The state of one worker's clients, and the small functions on it that the other files of this
 * folder share. These functions only log, set flags or defer a task. */
#pragma once

#include <stdatomic.h>
#include <sys/queue.h>

#include "client/slots.h"
#include "net/stream.h"
#include "route/core/router.h"

/* How often spare memory is given back. */
enum { MONITOR_TRIM_MS = 2000 };

struct monitor {
    struct loop *loop;
    struct monitor *next; /* links the monitors of all workers in a circle */
    struct timer timer;
    bool scheduled;
    bool low_memory;
    bool stopped;
    struct task wake_task;
    struct task peer_task; /* posted by another worker's monitor, to ask for a round */
    uint64_t trim_due_ms;
    bool has_spare_memory;

    /* The findings of the last round, for the other workers' monitors to read. */
    atomic_size_t heaviest_bytes;
    atomic_size_t heaviest_stalled_bytes;
    atomic_bool any_awaiting_memory;
};

struct clients {
    struct loop *loop;
    struct router *router;
    struct process_stats *process_stats;
    /* The accepting thread raises the count as it assigns a connection, so that a burst of
     * connections is divided among the workers. */
    atomic_size_t count;
    LIST_HEAD(, client) list;
    struct monitor monitor;
    /* Set at the start of a drain, while the proxy waits for clients that have sent nothing yet. */
    bool in_grace;
    struct event grace;
};

/* What a client is waiting for. This decides which deadline applies. */
enum wait_state {
    CLIENT_AWAITING_SERVER, /* it waits for a server */
    CLIENT_IN_HANDSHAKE,    /* of TLS */
    CLIENT_UNAUTHENTICATED, /* it has yet to authenticate */
    CLIENT_IDLE,
    CLIENT_STALLED,         /* it has the rest of a command to send, or answers to read */
    CLIENT_AWAITING_MEMORY, /* it waits for memory */
};

/* Stored in `transferred_bytes` when a command is complete, so that even a short command counts as
 * progress. */
#define WHOLE_PROGRESS_BYTES (SIZE_MAX / 2)

struct client {
    struct clients *clients;
    size_t frontend;
    struct task turn_end;
    struct parser parser;
    struct slots slots;

    /* Requests that are routed and have no reply yet, and the view that they are all under. */
    size_t open_requests;
    struct view *view;
    /* A command for every server runs alone. It is parked until the client's other requests have
     * completed. */
    struct slot *parked;
    bool running_alone;

    /* Parsing has stopped with input left, until the client can take another command. */
    bool paused;
    bool was_ever_paused;
    /* Reading has stopped, until there is memory for the rest of the current command. */
    bool awaiting_memory;
    bool has_sent_data;
    /* `ended`: the client has closed its side. `quitting`: no more commands are taken from it.
     * `draining`: the proxy is shutting down. */
    bool ended;
    bool quitting;
    bool draining;
    /* The socket is no longer read or written, though it may still be open. See client_hang_up. */
    bool hung_up;
    /* What had reached the socket when the drain began, and has not been read yet. */
    size_t drain_unread_bytes;
    uint64_t linger_until_ms;

    /* For the monitor: the bytes transferred since it last saw progress, and the client's state in
     * its last round. */
    size_t transferred_bytes;
    size_t undelivered_bytes;
    enum wait_state wait_state;
    uint64_t waiting_since_ms;

    struct stream stream;
    LIST_ENTRY(client) link;
};

static inline const struct proxy_config *clients_settings(const struct clients *clients)
{
    return &clients->router->view->topology->config->proxy;
}

/* Makes the client check, at the end of the loop's turn, whether it can write, parse or close. */
static inline void client_touch(struct client *client)
{
    loop_defer(client->clients->loop, &client->turn_end);
}

/* Counts the closing under `limit`, and logs a line that ends in `why`. */
void client_report_closing(const struct client *client, enum limit limit, const char *why);

/* Makes the monitor run a round, which checks every client, at the end of the loop's turn. */
void monitor_wake(struct monitor *monitor);
/* Call it when memory is short. Wakes the monitor, unless the monitor knows that already. */
void monitor_report_low_memory(struct monitor *monitor);

/* Makes sure that the monitor is running rounds. Call it when a client gets a deadline. */
static inline void monitor_schedule(struct monitor *monitor)
{
    if (!monitor->scheduled)
        monitor_wake(monitor);
}
