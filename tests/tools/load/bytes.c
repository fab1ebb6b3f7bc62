#include "bytes.h"

#include <err.h>
#include <stdlib.h>

void bytes_make_room(struct bytes *bytes, size_t length)
{
    size_t held = bytes_length(bytes);
    if (bytes->start > 0)
        memmove(bytes->data, bytes->data + bytes->start, held);
    bytes->start = 0;
    bytes->end = held;
    if (bytes->capacity > 2 * held + length)
        return;
    bytes->capacity = 2 * (held + length) + 1;
    bytes->data = realloc(bytes->data, bytes->capacity);
    if (!bytes->data)
        err(1, "a buffer of %zu bytes", bytes->capacity);
}

void bytes_add_decimal(struct bytes *bytes, uint64_t number)
{
    char digits[20];
    size_t first = sizeof digits;
    do {
        digits[--first] = (char)('0' + number % 10);
        number /= 10;
    } while (number > 0);
    bytes_add(bytes, digits + first, sizeof digits - first);
}

void bytes_add_big_endian(struct bytes *bytes, uint64_t number, size_t length)
{
    unsigned char octets[8];
    for (size_t i = sizeof octets; i > 0; i--, number >>= 8)
        octets[i - 1] = (unsigned char)number;
    bytes_add(bytes, octets + sizeof octets - length, length);
}

void bytes_drop(struct bytes *bytes, size_t length)
{
    bytes->start += length;
    if (bytes->start == bytes->end)
        bytes->start = bytes->end = 0;
}
