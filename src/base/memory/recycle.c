#include "base/memory/recycle.h"

#include <malloc.h>
#include <stdlib.h>

#include "base/core/macros.h"
#include "base/memory/budget.h"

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
#define KEPT_BYTES_PER_CLASS (16 * MIB)
#define UNTRIMMED_BYTES_PER_CLASS (256 * KIB)
#define WORTH_RETURNING_BYTES (2 * MIB)
enum { PREFETCHED_BYTES = 256 };

struct spare {
    struct spare *next;
};

static _Thread_local struct {
    struct spare *first;
    size_t bytes;
    size_t least_bytes; /* the lowest `bytes` since the last trim */
} lists[CLASS_COUNT];

static _Thread_local struct {
    void (*notice)(void *argument);
    void *argument;
} watcher;

/* Freed since malloc was last told to give its free pages to the kernel. */
static _Thread_local size_t freed_bytes;

void recycle_watch(void (*notice)(void *argument), void *argument)
{
    watcher.notice = notice;
    watcher.argument = argument;
}

static bool charge(size_t bytes)
{
    if (budget_charge(bytes))
        return true;
    recycle_teardown();
    return budget_charge(bytes);
}

static void *allocate(size_t bytes)
{
    void *memory = NULL;
    if (charge(bytes) && !(memory = malloc(bytes)))
        budget_refund(bytes);
    if (watcher.notice)
        watcher.notice(watcher.argument);
    return memory;
}

static void release(void *memory, size_t bytes)
{
    free(memory);
    budget_refund(bytes);
    freed_bytes += bytes;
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

static inline void *take_spare(unsigned size_class)
{
    struct spare *spare = lists[size_class].first;
    ASAN_UNPOISON_MEMORY_REGION(spare, size_of(size_class));
    lists[size_class].first = spare->next;
    /* Prefetch the next spare. It has usually left the CPU's cache, and a batch of requests takes
     * many small spares in a row. */
    if (size_of(size_class) <= PREFETCHED_BYTES)
        prefetch(spare->next, PREFETCHED_BYTES);
    size_t left_bytes = lists[size_class].bytes -= size_of(size_class);
    lists[size_class].least_bytes = size_min(lists[size_class].least_bytes, left_bytes);
    return spare;
}

void *recycle_take(size_t bytes)
{
    if (bytes > LARGEST_BYTES)
        return allocate(bytes);
    unsigned size_class = class_of(bytes);
    return lists[size_class].first ? take_spare(size_class) : allocate(size_of(size_class));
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

static void shorten(unsigned size_class, size_t kept_bytes)
{
    while (lists[size_class].bytes > kept_bytes)
        release(take_spare(size_class), size_of(size_class));
}

static void return_pages(void)
{
    if (freed_bytes < WORTH_RETURNING_BYTES)
        return;
    freed_bytes = 0;
    malloc_trim(0);
}

bool recycle_trim(void)
{
    bool more = false;
    for (unsigned size_class = 0; size_class < CLASS_COUNT; size_class++) {
        size_t used_bytes = lists[size_class].bytes - lists[size_class].least_bytes;
        shorten(size_class, used_bytes + UNTRIMMED_BYTES_PER_CLASS);
        lists[size_class].least_bytes = lists[size_class].bytes;
        more |= lists[size_class].bytes > UNTRIMMED_BYTES_PER_CLASS;
    }
    return_pages();
    return more;
}

void recycle_teardown(void)
{
    for (unsigned size_class = 0; size_class < CLASS_COUNT; size_class++)
        shorten(size_class, 0);
    return_pages();
}
