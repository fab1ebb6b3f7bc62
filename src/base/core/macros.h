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

/* Starts to load an object into the CPU's cache. The object may be shorter than `bytes`. NULL is
 * skipped, because the CPU would search the page tables for that address every time. */
static inline void prefetch(const void *object, size_t bytes)
{
    enum { CACHE_LINE_BYTES = 64 };
    if (!object)
        return;
#pragma GCC unroll 8
    for (size_t offset = 0; offset < bytes; offset += CACHE_LINE_BYTES)
        /* NOLINTNEXTLINE(performance-no-int-to-ptr): a pointer must not leave its object */
        __builtin_prefetch((const void *)((uintptr_t)object + offset));
}
