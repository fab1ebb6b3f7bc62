/* The keys of a run, and the one value that each may have. */
#ifndef RINGWAY_BENCH_ITEMS_H
#define RINGWAY_BENCH_ITEMS_H

#include <stdint.h>
#include <stdio.h>

struct item {
    const char *key;
    const char *value;
    uint32_t key_bytes, value_bytes;
    uint64_t cas;
};

struct items {
    struct item *all;
    size_t count;
};

/* Reads a key from each line, up to a NUL or the end. A value follows from its line's number. */
struct items items_read(FILE *keys, uint32_t value_bytes);

/* Asks over the blocking socket `fd`, and closes it. Binary replies carry these numbers. */
void items_learn_cas(struct items *items, int fd);

#endif
