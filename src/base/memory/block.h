/* A block is reference-counted memory. It lets a large value pass from one socket to another
 * without being copied. A block is used by one thread only. */
#pragma once

#include "base/core/span.h"
#include "base/memory/budget.h"

struct block {
    size_t references;
    size_t capacity;
    char bytes[];
};

/* Bytes, and the block that holds them. If `block` is NULL, they can be kept only by copying. */
struct slice {
    struct span bytes;
    struct block *block;
};

/* A block of at least `capacity` bytes with one reference, or NULL. */
struct block *block_create(size_t capacity);
/* Takes NULL too. */
void block_release(struct block *block);

/* Whether to share the block rather than copy. Small slices are copied: that is cheaper, and a
 * few bytes must not keep a large block alive. */
static inline bool slice_worth_sharing(struct slice slice)
{
    return slice.block && slice.bytes.length >= 4096 &&
           slice.bytes.length >=
               slice.block->capacity / (budget_has_reached(PRESSURE_TIGHT) ? 2 : 4);
}

/* Turns a borrowed slice into one that lives until block_release(slice->block).
 * False, with nothing to release, if memory ran out. */
bool slice_keep(struct slice *slice);
