/* A block is counted memory that lets a large value pass from the socket that it came in on to
 * the one that it leaves by without being copied. A block stays with one thread. */
#pragma once

#include "base/core/span.h"
#include "base/memory/budget.h"

struct block {
    size_t references;
    size_t capacity;
    char bytes[];
};

/* Bytes and the block that they lie in. With no block they can only be copied. */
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
