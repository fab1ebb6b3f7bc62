/* The keys of a run, and the one value that each may have. */
#ifndef RINGWAY_LOAD_ITEMS_H
#define RINGWAY_LOAD_ITEMS_H

#include <stdint.h>
#include <stdio.h>

struct item {
    const char *key;
    const char *value;
    uint32_t key_bytes, value_bytes, flags;
    uint64_t cas;
};

struct items {
    struct item *all;
    size_t count;
};

/* Reads a key from each line, up to a NUL or the end. A key's value depends only on the number of
 * its line, so every run with the same keys expects the same values. */
struct items items_read(FILE *keys, uint32_t value_bytes);

/* Gives each item flags of its own, and shortens its value to a length of its own, at least 1. */
void items_vary(struct items *items);

/* Asks for each item's CAS number, which binary replies carry. Closes the blocking socket `fd`. */
void items_learn_cas(struct items *items, int fd);

#endif
