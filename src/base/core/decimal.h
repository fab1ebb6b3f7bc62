/* Reads and writes decimal numbers. Unlike the C library, it needs no locale and no terminator. */
#pragma once

#include <stdint.h>

#include "base/core/span.h"

enum { DECIMAL_MAX_BYTES = 20 };

/* Takes the leading digits off `rest`. False if there are none or they overflow. */
static inline bool decimal_take(struct span *rest, uint64_t *number)
{
    uint64_t value = 0;
    size_t used = 0;
    for (; used < rest->length; used++) {
        unsigned digit = (unsigned char)rest->data[used] - (unsigned)'0';
        if (digit > 9)
            break;
        /* A number with fewer than DECIMAL_MAX_BYTES digits cannot overflow. */
        if (used >= DECIMAL_MAX_BYTES - 1 && value > (UINT64_MAX - digit) / 10)
            return false;
        value = value * 10 + digit;
    }
    *rest = span_after(*rest, used);
    *number = value;
    return used > 0;
}

/* Whether all of `text` is one number. */
static inline bool decimal_parse(struct span text, uint64_t *number)
{
    return decimal_take(&text, number) && text.length == 0;
}

/* Writes at most DECIMAL_MAX_BYTES and returns the place after them. */
static inline char *decimal_put(char *to, uint64_t number)
{
    char *end = to + 1;
    for (uint64_t rest = number; rest >= 10; rest /= 10)
        end++;
    for (char *at = end; at > to; number /= 10)
        *--at = (char)('0' + number % 10);
    return end;
}

static inline char *decimal_put_signed(char *to, int64_t number)
{
    if (number >= 0)
        return decimal_put(to, (uint64_t)number);
    *to = '-';
    return decimal_put(to + 1, 0 - (uint64_t)number);
}
