/* What C17 lacks and every folder needs. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

/* The struct whose `member` is at `pointer`. */
#define CONTAINER_OF(pointer, type, member) ((type *)((char *)(pointer)-offsetof(type, member)))

#define PRINTF_LIKE(format_index) __attribute__((format(printf, format_index, (format_index) + 1)))

#define KIB ((size_t)1024)
#define MIB (1024 * KIB)

static inline size_t size_min(size_t a, size_t b)
{
    return a < b ? a : b;
}

static inline size_t size_max(size_t a, size_t b)
{
    return a > b ? a : b;
}

/* Starts to load an object that is needed next. It may be shorter than `bytes`. NULL is left out,
 * because the CPU would search the page tables for it every time. */
static inline void prefetch(const void *object, size_t bytes)
{
    enum { CACHE_LINE_BYTES = 64 };
    if (!object)
        return;
#pragma GCC unroll 8
    for (size_t offset = 0; offset < bytes; offset += CACHE_LINE_BYTES)
        /* NOLINTNEXTLINE(performance-no-int-to-ptr): C lets no pointer leave its object */
        __builtin_prefetch((const void *)((uintptr_t)object + offset));
}
