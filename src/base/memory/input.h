/* An input buffer: the bytes that have been read and not yet parsed, in one piece. An empty input
 * holds no memory, so all the idle connections of a worker read into the same recycled block. Start
 * with {0}. */
#pragma once

#include "base/memory/block.h"

struct input {
    struct slice unread;
    /* How long `unread` must be for the parser to go on, if it knows; otherwise 0. */
    size_t needed_bytes;
    /* Set it to read in small pieces, so that little is held here if the connection must wait. */
    bool low_memory;
};

void input_free(struct input *input);

/* The size of the block that input_reserve would allocate now, if the next read needs more room
 * than an ordinary read. Otherwise 0. */
size_t input_growth_bytes(const struct input *input);

/* Where the next read goes, or NULL if memory ran out. Follow it with input_commit. */
char *input_reserve(struct input *input, size_t *room_bytes);
void input_commit(struct input *input, size_t bytes);

static inline void input_consume(struct input *input, size_t bytes)
{
    input->unread.bytes = span_after(input->unread.bytes, bytes);
}

/* Gives back the memory that the unread bytes do not need. Call it after parsing. */
void input_trim(struct input *input);
