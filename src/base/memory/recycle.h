/* The allocator for the request path. Each thread keeps the memory that it frees on lists by size,
 * so that a worker soon stops calling malloc. Memory must be given back by the thread that took
 * it. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* The size that recycle_take really gives for `bytes`; the caller may use all of it. */
size_t recycle_size(size_t bytes);

/* Uninitialised memory, or NULL if malloc or the budget has none. */
void *recycle_take(size_t bytes);

/* `bytes` is what was asked for, or its recycle_size. */
void recycle_give(void *memory, size_t bytes);

/* Sets a function that recycle_take calls each time this thread needs new memory from malloc. */
void recycle_watch(void (*notice)(void *argument), void *argument);

/* Frees the memory that has been unused on this thread's lists since the last call, except for a
 * small amount of each size. Returns whether any list still holds more than that amount. */
bool recycle_trim(void);

/* Frees all that is on this thread's lists. It can go on taking memory afterwards. */
void recycle_teardown(void);
