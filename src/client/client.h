/* One client's connection: when its socket is read, written and closed. For the files of this
 * folder; the rest of the proxy knows only clients.h. */
#pragma once

#include "base/stream.h"
#include "client/clients.h"
#include "client/slots.h"

/* What a client is doing, as far as a deadline goes. */
enum posture {
    POSTURE_SERVED,    /* it waits for a server */
    POSTURE_HANDSHAKE, /* of TLS */
    POSTURE_STRANGER,  /* it has to sign in */
    POSTURE_IDLE,
    POSTURE_STALLED, /* it has the rest of a command to send, or answers to read */
    POSTURE_STARVED, /* it waits for memory */
};

/* The end of a command is progress, however short it was. */
#define WHOLE_PROGRESS_BYTES (SIZE_MAX / 2)

struct client {
    struct clients *clients;
    size_t entrance;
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
    bool starved;
    bool has_spoken;
    /* The client will send no more; it has asked for no more; the proxy is shutting down. */
    bool ended;
    bool quitting;
    bool draining;
    /* What had reached the socket when the drain began, and has not been read yet. */
    size_t owed_bytes;
    uint64_t linger_until_ms;

    /* For the patrol: what has moved since it last saw progress, and how it found the client. */
    size_t moved_bytes;
    size_t undelivered_bytes;
    enum posture posture;
    uint64_t still_since_ms;

    struct stream stream;
    LIST_ENTRY(client) link;
};

/* Takes over the socket, unless memory ran out: then NULL. The client frees itself. */
struct client *client_create(struct clients *clients, int fd, size_t entrance);

/* Has it see at the end of the turn whether it can go on. */
static inline void client_touch(struct client *client)
{
    loop_defer(client->clients->loop, &client->turn_end);
}

/* Frees its buffers now. It stays in the list at least until the end of the turn. */
void client_hang_up(struct client *client);

/* Counts it, and logs a line that ends in `why`. client_drop also hangs up. */
void client_report_closing(const struct client *client, enum limit limit, const char *why);
void client_drop(struct client *client, enum limit limit, const char *why);

enum posture client_posture(const struct client *client);

/* What hanging up would free. */
size_t client_weight_bytes(const struct client *client);
