/* Bytes read and not yet parsed, in one piece. An empty input holds no memory, so all the idle
 * connections of a worker read into the same recycled block. Start with {0}. */
#pragma once

#include "base/memory/block.h"

struct input {
    struct slice unread;
    /* How long `unread` must be for the parser to go on, if it knows; otherwise 0. */
    size_t needed_bytes;
    /* Reads little at a time, so that little is left here when its owner has to wait. */
    bool low_memory;
};

void input_free(struct input *input);

/* How large a block input_reserve would take for more than an ordinary read; 0 if none. */
size_t input_growth_bytes(const struct input *input);

/* Where the next read goes, or NULL if memory ran out. Follow it with input_commit. */
char *input_reserve(struct input *input, size_t *room_bytes);
void input_commit(struct input *input, size_t bytes);

static inline void input_consume(struct input *input, size_t bytes)
{
    input->unread.bytes = span_after(input->unread.bytes, bytes);
}

/* After parsing, gives back the memory that what is left does not need. */
void input_settle(struct input *input);
