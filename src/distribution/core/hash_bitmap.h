/* A coarse set of hash values, with one bit for each small stretch of the ring. It has all that was
 * added and some neighbours, so only "no" is certain. Start with {0}. */
#pragma once

#include "distribution/core/member.h"

/* A stretch is about as long as an arc in a ring of 1,000 servers. */
enum { FOOTPRINT_SHIFT = 15, FOOTPRINT_WORDS = (RING_SIZE >> FOOTPRINT_SHIFT) / 64 };

struct footprint {
    uint64_t words[FOOTPRINT_WORDS];
};

static inline bool footprint_may_have(const struct footprint *footprint, uint32_t hash)
{
    uint32_t stretch = hash >> FOOTPRINT_SHIFT;
    return footprint->words[stretch / 64] >> stretch % 64 & 1;
}

/* Both are included. */
void footprint_add(struct footprint *footprint, uint32_t first, uint32_t last);
void footprint_merge(struct footprint *footprint, const struct footprint *other);

/* The first value from `hash` on that it may have, or RING_SIZE. */
uint64_t footprint_next(const struct footprint *footprint, uint64_t hash);
