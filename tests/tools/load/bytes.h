/* A queue of bytes that grows as needed. */
#ifndef RINGWAY_LOAD_BYTES_H
#define RINGWAY_LOAD_BYTES_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

struct bytes {
    char *data;
    size_t start, end, capacity;
};

void bytes_make_room(struct bytes *bytes, size_t length);
void bytes_add_decimal(struct bytes *bytes, uint64_t number);
void bytes_add_big_endian(struct bytes *bytes, uint64_t number, size_t length);
void bytes_drop(struct bytes *bytes, size_t length);

static inline size_t bytes_length(const struct bytes *bytes)
{
    return bytes->end - bytes->start;
}

static inline void bytes_add(struct bytes *bytes, const void *data, size_t length)
{
    if (bytes->capacity - bytes->end <= length)
        bytes_make_room(bytes, length);
    memcpy(bytes->data + bytes->end, data, length);
    bytes->end += length;
}

static inline void bytes_add_text(struct bytes *bytes, const char *text)
{
    bytes_add(bytes, text, strlen(text));
}

#endif
