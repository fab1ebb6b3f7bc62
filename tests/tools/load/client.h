/* One connection. A fault on it ends the program with a message and status 1, unless the client has
 * `outcomes` to count the fault in. */
#ifndef RINGWAY_LOAD_CLIENT_H
#define RINGWAY_LOAD_CLIENT_H

#include "latency.h"
#include "outcomes.h"
#include "syntax.h"

enum { CLIENT_MAX_DEPTH = 256 };

struct open_request {
    uint64_t began_ns;
    uint64_t reply_end; /* the value of `checked_bytes` once the request is answered */
};

struct client {
    int fd;           /* -1 once a counted fault has ended the connection */
    bool awaits_room; /* its socket is full */
    struct dialogue dialogue;
    uint64_t checked_bytes;    /* how much of the expected replies has been dealt with */
    struct outcomes *outcomes; /* NULL unless on_fault=count */
    struct bytes unchecked; /* with `outcomes`: the start of a hit or line that is not complete */
    unsigned oldest, open;
    struct open_request requests[CLIENT_MAX_DEPTH];
};

/* Returns a blocking socket to that port of 127.0.0.1. */
int client_connect(unsigned port, unsigned patience_seconds);

/* Notes that one request has just been added to the dialogue. */
void client_begin(struct client *client, uint64_t now_ns);

/* Sends what the socket will take. Returns whether nothing is left to send. */
bool client_send(struct client *client);

/* Reads once, and compares the bytes with the expected replies. */
void client_receive(struct client *client);

/* Ends the requests whose replies are complete. */
void client_settle(struct client *client, uint64_t now_ns, struct latency *latency);

#endif
