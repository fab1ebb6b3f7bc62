/* An output buffer: the bytes that wait to be written, as a chain of segments. Small pieces are
 * copied into a common segment, and a large piece stays in its block. An empty output holds no
 * memory. Start with {0}.
 *
 * If memory runs out, `failed` is set. Bytes are then missing from the output, and it must not be
 * written.
 */
#pragma once

#include <stdint.h>
#include <sys/uio.h>

#include "base/memory/block.h"

struct segment {
    struct segment *next;
    char *start;
    char *end;
    /* Where the room for appending ends; equal to `end` in a segment that shares a block. */
    char *limit;
    struct block *shared;
    char bytes[];
};

struct output {
    struct segment *first;
    struct segment *last;
    size_t bytes;
    /* The least size of a new segment, for an output that will get many appends. */
    uint32_t segment_bytes;
    bool failed;
};

/* Discards the content. The output can be used again. */
void output_clear(struct output *output);

/* For output_reserve only. */
char *output_grow(struct output *output, size_t bytes);

/* Room for up to `bytes`, or NULL. Write there, then pass the end to output_commit. */
static inline char *output_reserve(struct output *output, size_t bytes)
{
    struct segment *last = output->last;
    if (last && (size_t)(last->limit - last->end) >= bytes)
        return last->end;
    return output_grow(output, bytes);
}

static inline void output_commit(struct output *output, char *end)
{
    output->bytes += (size_t)(end - output->last->end);
    output->last->end = end;
}

static inline void output_append(struct output *output, struct span bytes)
{
    char *to = bytes.length ? output_reserve(output, bytes.length) : NULL;
    if (to)
        output_commit(output, span_put(to, bytes));
}

/* For output_append_slice only. */
void output_share(struct output *output, struct span bytes, struct block *block);

static inline void output_append_slice(struct output *output, struct slice slice)
{
    if (slice_worth_sharing(slice))
        output_share(output, slice.bytes, slice.block);
    else
        output_append(output, slice.bytes);
}

/* Appends an empty segment, which makes a stream end the current TLS record at this place. */
void output_break(struct output *output);

/* Appends all of `from`, which is left empty. */
void output_move(struct output *output, struct output *from);

/* Describes the first bytes in at most `limit` pieces and returns how many it used. */
size_t output_gather(const struct output *output, struct iovec *pieces, size_t limit);
void output_consume(struct output *output, size_t bytes);
