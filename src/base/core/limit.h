/* The limits that a client or a server can run into, and a count of how often each was reached. */
#pragma once

#include <stdint.h>

enum limit {
    LIMIT_NONE,
    LIMIT_CLIENTS,
    LIMIT_DESCRIPTORS,
    LIMIT_VALUE,
    LIMIT_LINE,
    LIMIT_KEYS,
    LIMIT_PIPELINE,
    LIMIT_MEMORY_PAUSED,
    LIMIT_MEMORY_REFUSED,
    LIMIT_MEMORY_DROPPED,
    LIMIT_STALL,
    LIMIT_IDLE,
    LIMIT_HANDSHAKE,
    LIMIT_AUTH,
    LIMIT_DEADLINE,
    LIMIT_COUNT,
};

/* Any thread may call these. */
void limit_count(enum limit limit);
uint64_t limit_total(enum limit limit);
const char *limit_name(enum limit limit);
