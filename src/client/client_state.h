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
    struct monitor *next; /* of all workers, in a circle */
    struct timer timer;
    bool scheduled;
    bool low_memory;
    bool stopped;
    struct task wake_task;
    struct task peer_task; /* from another worker */
    uint64_t trim_due_ms;
    bool has_spare_memory;

    /* For the other workers, as of the last round. */
    atomic_size_t heaviest_bytes;
    atomic_size_t heaviest_stalled_bytes;
    atomic_bool any_awaiting_memory;
};

struct clients {
    struct loop *loop;
    struct router *router;
    struct process_stats *process_stats;
    /* Counted up by whoever deals out a connection, so that a burst of them is spread. */
    atomic_size_t count;
    LIST_HEAD(, client) list;
    struct monitor monitor;
    /* The start of a drain, in which a client that has sent nothing yet is waited for. */
    bool in_grace;
    struct event grace;
};

/* What a client is doing, as far as a deadline goes. */
enum wait_state {
    CLIENT_AWAITING_SERVER, /* it waits for a server */
    CLIENT_IN_HANDSHAKE,    /* of TLS */
    CLIENT_UNAUTHENTICATED, /* it has to sign in */
    CLIENT_IDLE,
    CLIENT_STALLED,         /* it has the rest of a command to send, or answers to read */
    CLIENT_AWAITING_MEMORY, /* it waits for memory */
};

/* The end of a command is progress, however short it was. */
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
    /* A command for every server runs alone: it is parked until the others have completed. */
    struct slot *parked;
    bool running_alone;

    /* Parsing has stopped with input left, until there is room again. */
    bool paused;
    bool was_ever_paused;
    /* Reading has stopped, until there is memory for the rest of its command. */
    bool awaiting_memory;
    bool has_sent_data;
    /* The client will send no more; it has asked for no more; the proxy is shutting down. */
    bool ended;
    bool quitting;
    bool draining;
    /* What had reached the socket when the drain began, and has not been read yet. */
    size_t drain_unread_bytes;
    uint64_t linger_until_ms;

    /* For the patrol: what has moved since it last saw progress, and how it found the client. */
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

/* Has it see at the end of the turn whether it can go on. */
static inline void client_touch(struct client *client)
{
    loop_defer(client->clients->loop, &client->turn_end);
}

/* Counts the closing under `limit`, and logs a line that ends in `why`. */
void client_report_closing(const struct client *client, enum limit limit, const char *why);

/* Makes a round at the end of this turn. */
void monitor_wake(struct monitor *monitor);
/* The same, unless it is hurrying already: memory is short. */
void monitor_report_low_memory(struct monitor *monitor);

/* Makes sure that rounds are made: a client may come to miss a deadline. */
static inline void monitor_schedule(struct monitor *monitor)
{
    if (!monitor->scheduled)
        monitor_wake(monitor);
}
