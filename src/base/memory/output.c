#include "base/memory/output.h"

#include "base/core/macros.h"
#include "base/memory/recycle.h"

#define GROWN_SEGMENT_BYTES (64 * KIB)
/* output_move copies a segment up to this size, so that one write is not many small pieces. */
#define COPIED_SEGMENT_BYTES (2 * KIB)

static struct span content_of(const struct segment *segment)
{
    return span_between(segment->start, segment->end);
}

static void segment_free(struct segment *segment)
{
    size_t bytes = segment->shared ? sizeof *segment : (size_t)(segment->limit - (char *)segment);
    block_release(segment->shared);
    recycle_give(segment, bytes);
}

static void push(struct output *output, struct segment *segment)
{
    segment->next = NULL;
    if (output->last)
        output->last->next = segment;
    else
        output->first = segment;
    output->last = segment;
    output->bytes += content_of(segment).length;
}

static struct segment *pop(struct output *output)
{
    struct segment *segment = output->first;
    output->first = segment->next;
    if (!output->first)
        output->last = NULL;
    output->bytes -= content_of(segment).length;
    return segment;
}

void output_clear(struct output *output)
{
    while (output->first)
        segment_free(pop(output));
    output->failed = false;
}

char *output_grow(struct output *output, size_t bytes)
{
    size_t size = size_max(sizeof(struct segment) + bytes, output->segment_bytes);
    struct segment *last = output->last;
    if (last && !last->shared) {
        size_t doubled = 2 * (size_t)(last->limit - (char *)last);
        size = size_max(size, size_min(doubled, GROWN_SEGMENT_BYTES));
    }
    size = recycle_size(size);
    struct segment *segment = recycle_take(size);
    if (!segment) {
        output->failed = true;
        return NULL;
    }
    segment->start = segment->end = segment->bytes;
    segment->limit = (char *)segment + size;
    segment->shared = NULL;
    push(output, segment);
    return segment->end;
}

void output_share(struct output *output, struct span bytes, struct block *block)
{
    struct segment *segment = recycle_take(sizeof *segment);
    if (!segment) {
        output->failed = true;
        return;
    }
    segment->start = block->bytes + (bytes.data - block->bytes);
    segment->limit = segment->end = segment->start + bytes.length;
    segment->shared = block;
    block->references++;
    push(output, segment);
}

void output_break(struct output *output)
{
    struct segment *segment = recycle_take(sizeof *segment);
    if (!segment) {
        output->failed = true;
        return;
    }
    *segment =
        (struct segment){.start = segment->bytes, .end = segment->bytes, .limit = segment->bytes};
    push(output, segment);
}

void output_move(struct output *output, struct output *from)
{
    output->failed |= from->failed;
    while (from->first) {
        struct segment *segment = pop(from);
        if (content_of(segment).length > COPIED_SEGMENT_BYTES) {
            push(output, segment);
        } else {
            output_append(output, content_of(segment));
            segment_free(segment);
        }
    }
}

size_t output_gather(const struct output *output, struct iovec *pieces, size_t limit)
{
    size_t count = 0;
    for (struct segment *at = output->first; at && count < limit; at = at->next)
        pieces[count++] = (struct iovec){at->start, content_of(at).length};
    return count;
}

void output_consume(struct output *output, size_t bytes)
{
    while (output->first && content_of(output->first).length <= bytes) {
        bytes -= content_of(output->first).length;
        segment_free(pop(output));
    }
    if (output->first) {
        output->first->start += bytes;
        output->bytes -= bytes;
    }
}
