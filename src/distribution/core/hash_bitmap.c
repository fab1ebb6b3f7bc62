#include "distribution/core/hash_bitmap.h"

void footprint_add(struct footprint *footprint, uint32_t first, uint32_t last)
{
    for (uint32_t at = first >> FOOTPRINT_SHIFT; at <= last >> FOOTPRINT_SHIFT; at++)
        footprint->words[at / 64] |= (uint64_t)1 << at % 64;
}

void footprint_merge(struct footprint *footprint, const struct footprint *other)
{
    for (size_t i = 0; i < FOOTPRINT_WORDS; i++)
        footprint->words[i] |= other->words[i];
}

uint64_t footprint_next(const struct footprint *footprint, uint64_t hash)
{
    while (hash < RING_SIZE && !footprint_may_have(footprint, (uint32_t)hash))
        hash = ((hash >> FOOTPRINT_SHIFT) + 1) << FOOTPRINT_SHIFT;
    return hash;
}
