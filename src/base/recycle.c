#include "base/recycle.h"

#include <stdatomic.h>
#include <stdlib.h>

#include "base/macros.h"

/* gcc and clang announce ASan in different ways. */
#if defined(__has_feature) && !defined(__SANITIZE_ADDRESS__)
#if __has_feature(address_sanitizer)
#define __SANITIZE_ADDRESS__ 1
#endif
#endif

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(memory, bytes) ((void)0)
#define ASAN_UNPOISON_MEMORY_REGION(memory, bytes) ((void)0)
#endif

/* Sizes are powers of two from 64 bytes to 2 MiB. Anything larger goes straight to malloc. */
enum { SMALLEST_SHIFT = 6, CLASS_COUNT = 16 };
#define LARGEST_BYTES ((size_t)1 << (SMALLEST_SHIFT + CLASS_COUNT - 1))
#define KEPT_BYTES_PER_CLASS (4 * MIB)

struct spare {
    struct spare *next;
};

static _Thread_local struct {
    struct spare *first;
    size_t bytes;
} lists[CLASS_COUNT];

static atomic_size_t held_bytes;

static void *allocate(size_t bytes)
{
    void *memory = malloc(bytes);
    if (memory)
        held_bytes += bytes;
    return memory;
}

static void release(void *memory, size_t bytes)
{
    held_bytes -= bytes;
    free(memory);
}

size_t recycle_held_bytes(void)
{
    return held_bytes;
}

static unsigned class_of(size_t bytes)
{
    unsigned long long last_byte = (bytes - 1) | ((1U << SMALLEST_SHIFT) - 1);
    return 64 - SMALLEST_SHIFT - (unsigned)__builtin_clzll(last_byte);
}

static size_t size_of(unsigned size_class)
{
    return (size_t)1 << (size_class + SMALLEST_SHIFT);
}

size_t recycle_size(size_t bytes)
{
    return bytes > LARGEST_BYTES ? bytes : size_of(class_of(bytes));
}

void *recycle_take(size_t bytes)
{
    if (bytes > LARGEST_BYTES)
        return allocate(bytes);
    unsigned size_class = class_of(bytes);
    struct spare *spare = lists[size_class].first;
    if (!spare)
        return allocate(size_of(size_class));
    ASAN_UNPOISON_MEMORY_REGION(spare, size_of(size_class));
    lists[size_class].first = spare->next;
    lists[size_class].bytes -= size_of(size_class);
    return spare;
}

void recycle_give(void *memory, size_t bytes)
{
    unsigned size_class = class_of(bytes);
    if (bytes > LARGEST_BYTES || lists[size_class].bytes >= KEPT_BYTES_PER_CLASS) {
        release(memory, recycle_size(bytes));
        return;
    }
    struct spare *spare = memory;
    spare->next = lists[size_class].first;
    lists[size_class].first = spare;
    lists[size_class].bytes += size_of(size_class);
    ASAN_POISON_MEMORY_REGION(spare, size_of(size_class));
}

void recycle_teardown(void)
{
    for (unsigned size_class = 0; size_class < CLASS_COUNT; size_class++) {
        while (lists[size_class].first)
            release(recycle_take(size_of(size_class)), size_of(size_class));
    }
}
