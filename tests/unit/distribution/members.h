/* Lists of members for the tests of rings. */
#pragma once

#include "distribution/distribution.h"

struct members {
    struct member at[128];
    size_t count;
};

/* `name` is empty for none. */
void members_add(struct members *members, struct span address, uint32_t weight, struct span name);

/* Adds `count` members with distinct addresses, and random ports, weights and names. */
void members_add_random(struct members *members, size_t count, uint64_t *seed);

/* In the ketama dialect, with the default number of points. */
struct distribution *members_ring(const struct members *members);

const char *owner_address(const struct distribution *ring, uint32_t hash);
uint32_t random_key_hash(const struct distribution *ring, uint64_t *seed);
