/* What a ring is made from: its members and its options. */
#pragma once

#include <stdint.h>

#include "net/address.h"

/* The number of hash values. */
#define RING_SIZE ((uint64_t)1 << 32)
enum {
    RING_NAME_BYTES = 256,
    RING_FINGERPRINT_BYTES = 17,
    RING_TAG_BYTES = 3,
    RING_SKIP_BYTES = 251
};

/* A server as the ring sees it. */
struct ring_member {
    struct address address;
    char name[RING_NAME_BYTES]; /* empty: the address places it */
    uint32_t weight;
};

struct ring_options {
    uint64_t dialect; /* an enum dialect_id */
    uint64_t points;  /* per unit of weight, in the ketama dialect */
    uint64_t hash;    /* an enum hash_id; 0 is the dialect's own */
    /* Strings, empty for none. The prefix `hash_skip` comes off a key first; then only what lies
     * between the two characters of `hash_tag` is hashed. */
    char hash_tag[RING_TAG_BYTES];
    char hash_skip[RING_SKIP_BYTES];
};
