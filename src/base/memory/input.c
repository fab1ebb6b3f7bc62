#include "base/memory/input.h"

#include "base/core/macros.h"
#include "base/memory/recycle.h"

#define READ_BYTES (256 * KIB - sizeof(struct block))
#define LOW_MEMORY_READ_BYTES (8 * KIB - sizeof(struct block))
/* input_trim moves a remainder of up to this size to a block that just fits it. */
#define SMALL_REMAINDER_BYTES (4 * KIB)

void input_free(struct input *input)
{
    block_release(input->unread.block);
    *input = (struct input){0};
}

static size_t room_of(const struct slice *unread)
{
    if (!unread->block)
        return 0;
    return (size_t)(unread->block->bytes + unread->block->capacity - span_end(unread->bytes));
}

static bool move_to_block(struct slice *unread, size_t capacity)
{
    struct block *block = block_create(capacity);
    if (!block)
        return false;
    span_put(block->bytes, unread->bytes);
    block_release(unread->block);
    unread->block = block;
    unread->bytes.data = block->bytes;
    return true;
}

static size_t read_bytes_of(const struct input *input)
{
    return input->low_memory ? LOW_MEMORY_READ_BYTES : READ_BYTES;
}

/* The capacity of the block that the next read needs; 0 if the present block has room. */
static size_t next_capacity(const struct input *input)
{
    size_t length = input->unread.bytes.length;
    size_t read_bytes = read_bytes_of(input);
    bool size_known = input->needed_bytes > length;
    size_t missing = size_known ? input->needed_bytes - length : read_bytes / 16;
    if (room_of(&input->unread) >= missing)
        return 0;
    /* Growing by half keeps the copying of a very long line in proportion to its length. */
    return size_max(size_known ? input->needed_bytes : length + length / 2, read_bytes);
}

size_t input_growth_bytes(const struct input *input)
{
    size_t capacity = next_capacity(input);
    return capacity > read_bytes_of(input) ? recycle_size(sizeof(struct block) + capacity) : 0;
}

char *input_reserve(struct input *input, size_t *room_bytes)
{
    struct slice *unread = &input->unread;
    size_t capacity = next_capacity(input);
    if (capacity && !move_to_block(unread, capacity)) {
        /* There is no memory for a large block. Try to read with a small one. */
        struct input low_memory = {*unread, input->needed_bytes, .low_memory = true};
        size_t less = next_capacity(&low_memory);
        if (less == capacity || (less && !move_to_block(unread, less)))
            return NULL;
    }
    *room_bytes = room_of(unread);
    return unread->block->bytes + unread->block->capacity - *room_bytes;
}

void input_commit(struct input *input, size_t bytes)
{
    input->unread.bytes.length += bytes;
}

void input_trim(struct input *input)
{
    struct slice *unread = &input->unread;
    if (unread->bytes.length == 0) {
        input_free(input);
        return;
    }
    if (size_max(unread->bytes.length, input->needed_bytes) <= SMALL_REMAINDER_BYTES &&
        unread->block->capacity >= READ_BYTES)
        move_to_block(unread, unread->bytes.length); /* on failure, the large block is kept */
}
