/* One connection of the load generator. It keeps a number of requests open and compares each byte
 * of the replies with what a key must hold: its flags, length and value follow from its number. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum { MAX_KEYS_PER_GET = 100 };

/* What all sessions share: the mix of requests, and the count of outcomes. */
struct workload {
    unsigned depth;
    unsigned keys;
    unsigned keys_per_get; /* half the gets have one key, the others up to this many */
    unsigned value_bytes;  /* of the longest value */
    unsigned set_percent;

    enum { PHASE_FILL, PHASE_MIX, PHASE_DRAIN } phase;
    unsigned keys_filled;
    uint64_t random_state;

    uint64_t requests; /* that were answered */
    uint64_t hits;
    uint64_t misses;
    uint64_t errors; /* error lines */
    uint64_t wrong;  /* replies with an unexpected byte; each ends its session */
    uint64_t closed; /* sessions that the other side ended */
};

struct session;

/* Connects to 127.0.0.1. NULL, with errno set, if it fails. */
struct session *session_create(struct workload *workload, uint16_t port);
void session_destroy(struct session *session);

/* Negative once the session has ended. */
int session_fd(const struct session *session);
unsigned session_open_requests(const struct session *session);

/* Opens as many requests as the workload allows. Returns whether bytes are left to write. */
bool session_write(struct session *session);
void session_read(struct session *session);
