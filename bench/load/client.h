/* One connection. Any fault on it ends the program with a message and status 1. */
#ifndef RINGWAY_BENCH_CLIENT_H
#define RINGWAY_BENCH_CLIENT_H

#include "latency.h"
#include "syntax.h"

enum { CLIENT_MAX_DEPTH = 256 };

struct open_request {
    uint64_t began_ns;
    uint64_t reply_end; /* the value of `received_bytes` once it is answered */
};

struct client {
    int fd;
    bool awaits_room; /* in its socket */
    struct dialogue dialogue;
    uint64_t received_bytes;
    unsigned oldest, open;
    struct open_request requests[CLIENT_MAX_DEPTH];
};

/* A blocking socket to that port of 127.0.0.1. */
int client_connect(unsigned port, unsigned patience_seconds);

/* Notes that one request has just been added to the dialogue. */
void client_begin(struct client *client, uint64_t now_ns);

/* Returns whether everything has gone. */
bool client_send(struct client *client);

/* Reads once, and compares. */
void client_receive(struct client *client);

/* Ends the requests whose replies are complete. */
void client_settle(struct client *client, uint64_t now_ns, struct latency *latency);

#endif
