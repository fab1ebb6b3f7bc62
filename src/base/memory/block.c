#include "base/memory/block.h"

#include "base/memory/recycle.h"

struct block *block_create(size_t capacity)
{
    size_t bytes = recycle_size(sizeof(struct block) + capacity);
    struct block *block = recycle_take(bytes);
    if (block) {
        block->references = 1;
        block->capacity = bytes - sizeof *block;
    }
    return block;
}

void block_release(struct block *block)
{
    if (block && --block->references == 0)
        recycle_give(block, sizeof *block + block->capacity);
}

bool slice_keep(struct slice *slice)
{
    if (slice->bytes.length == 0) {
        *slice = (struct slice){0};
        return true;
    }
    if (slice_worth_sharing(*slice)) {
        slice->block->references++;
        return true;
    }
    slice->block = block_create(slice->bytes.length);
    if (!slice->block)
        return false;
    span_put(slice->block->bytes, slice->bytes);
    slice->bytes.data = slice->block->bytes;
    return true;
}
