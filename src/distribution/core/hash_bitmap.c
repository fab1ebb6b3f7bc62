#include "distribution/core/hash_bitmap.h"

void hash_bitmap_add(struct hash_bitmap *bitmap, uint32_t first, uint32_t last)
{
    for (uint32_t at = first >> HASH_BITMAP_SHIFT; at <= last >> HASH_BITMAP_SHIFT; at++)
        bitmap->words[at / 64] |= (uint64_t)1 << at % 64;
}

void hash_bitmap_merge(struct hash_bitmap *bitmap, const struct hash_bitmap *other)
{
    for (size_t i = 0; i < HASH_BITMAP_WORDS; i++)
        bitmap->words[i] |= other->words[i];
}

uint64_t hash_bitmap_next(const struct hash_bitmap *bitmap, uint64_t hash)
{
    while (hash < RING_SIZE && !hash_bitmap_may_have(bitmap, (uint32_t)hash))
        hash = ((hash >> HASH_BITMAP_SHIFT) + 1) << HASH_BITMAP_SHIFT;
    return hash;
}
