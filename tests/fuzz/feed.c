#include "feed.h"

#include <sanitizer/asan_interface.h>

#include "fuzz.h"

void feed_setup(struct feed *feed, struct span bytes, bool in_pieces)
{
    struct block *block = block_create(bytes.length);
    REQUIRE(block);
    *feed = (struct feed){.input.unread = {{block->bytes, 0}, block},
                          .end = span_put(block->bytes, bytes),
                          .random = span_hash(bytes)};
    if (in_pieces)
        feed->piece_max_bytes = 1 + bytes.length / (feed->random % 2 ? 128 : 4);
    ASAN_POISON_MEMORY_REGION(block->bytes, block->capacity);
}

void feed_teardown(struct feed *feed)
{
    struct block *block = feed->input.unread.block;
    REQUIRE(block->references == 1);
    ASAN_UNPOISON_MEMORY_REGION(block->bytes, block->capacity);
    block_release(block);
}

bool feed_more(struct feed *feed)
{
    struct slice *unread = &feed->input.unread;
    size_t piece = (size_t)(feed->end - span_end(unread->bytes));
    feed->random = feed->random * 1664525 + 1013904223;
    if (feed->piece_max_bytes)
        piece = size_min(piece, 1 + (feed->random >> 8) % feed->piece_max_bytes);
    ASAN_POISON_MEMORY_REGION(unread->block->bytes,
                              (size_t)(unread->bytes.data - unread->block->bytes));
    ASAN_UNPOISON_MEMORY_REGION(span_end(unread->bytes), piece);
    unread->bytes.length += piece;
    return piece > 0;
}
