#include "base/core/base64.h"

#include <stdint.h>

#include "base/core/macros.h"

static const char alphabet[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

char *base64_put(char *to, struct span bytes)
{
    while (bytes.length) {
        size_t taken = size_min(bytes.length, 3);
        uint32_t group = 0;
        for (size_t i = 0; i < taken; i++)
            group |= (uint32_t)(unsigned char)bytes.data[i] << (16 - 8 * i);
        for (size_t i = 0; i < 4; i++)
            *to++ = (char)(i <= taken ? alphabet[group >> (18 - 6 * i) & 63] : '=');
        bytes = span_after(bytes, taken);
    }
    return to;
}

/* The value of a base64 digit, or -1 for a byte outside the alphabet. Padding counts as 0. */
static int digit_of(char byte)
{
    const char *found = span_find((struct span){alphabet, sizeof alphabet - 1}, byte);
    if (found)
        return (int)(found - alphabet);
    return byte == '=' ? 0 : -1;
}

size_t base64_decode(char *to, struct span text)
{
    size_t length = 0;
    size_t digits = 0;
    size_t padding = 0;
    uint32_t group = 0;
    bool ended = false;
    for (size_t i = 0; i < text.length; i++) {
        int digit = digit_of(text.data[i]);
        digits += digit >= 0;
        if (digit < 0 || ended)
            continue;
        padding += text.data[i] == '=';
        group = group << 6 | (uint32_t)digit;
        if (digits % 4 == 0) {
            for (int shift = 16; shift >= 0; shift -= 8)
                to[length++] = (char)(group >> shift & 0xff);
            ended = padding > 0;
        }
    }
    return digits % 4 || padding > 2 ? 0 : length - padding;
}
