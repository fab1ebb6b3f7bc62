/* Delivers bytes in pieces, as a socket does. ASan reports a read of bytes that have not arrived
 * yet, or that were consumed before the last piece arrived. */
#pragma once

#include "base/memory/input.h"

struct feed {
    struct input input;
    const char *end;
    size_t piece_max_bytes; /* 0: all at once */
    uint32_t random;
};

/* Where the pieces end depends on the bytes alone, so a finding can be repeated. */
void feed_setup(struct feed *feed, struct span bytes, bool in_pieces);
void feed_teardown(struct feed *feed);

/* Adds a piece to `input`. False if there is none left. */
bool feed_more(struct feed *feed);
