/* An approximate set of hash values, with one bit for each short stretch of the ring. The set
 * contains every value that was added and also some of their neighbours, so only the answer "no" is
 * certain. Start with {0}. */
#pragma once

#include "distribution/core/hash.h"

/* A stretch is about as long as an arc in a ring of 1,000 servers. */
enum { HASH_BITMAP_SHIFT = 15, HASH_BITMAP_WORDS = (RING_SIZE >> HASH_BITMAP_SHIFT) / 64 };

struct hash_bitmap {
    uint64_t words[HASH_BITMAP_WORDS];
};

static inline bool hash_bitmap_may_have(const struct hash_bitmap *bitmap, uint32_t hash)
{
    uint32_t stretch = hash >> HASH_BITMAP_SHIFT;
    return bitmap->words[stretch / 64] >> stretch % 64 & 1;
}

/* Adds the values from `first` to `last`, both included. */
void hash_bitmap_add(struct hash_bitmap *bitmap, uint32_t first, uint32_t last);
void hash_bitmap_merge(struct hash_bitmap *bitmap, const struct hash_bitmap *other);

/* The first value from `hash` on that the bitmap may have, or RING_SIZE if there is none. */
uint64_t hash_bitmap_next(const struct hash_bitmap *bitmap, uint64_t hash);
