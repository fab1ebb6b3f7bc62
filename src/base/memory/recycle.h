/* Memory for the request path. Each thread keeps what it frees on lists by size, so that a warm
 * worker does not call malloc. Memory must be freed by the thread that took it. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* The size that recycle_take really gives for `bytes`; the caller may use all of it. */
size_t recycle_size(size_t bytes);

/* Uninitialised memory, or NULL if malloc or the budget has none. */
void *recycle_take(size_t bytes);

/* `bytes` is what was asked for, or its recycle_size. */
void recycle_give(void *memory, size_t bytes);

/* Has `notice` called on this thread whenever it goes to malloc, from within recycle_take. */
void recycle_watch(void (*notice)(void *argument), void *argument);

/* Frees what has lain on this thread's lists since the last call, apart from a little. Returns
 * whether more than that little is left. */
bool recycle_trim(void);

/* Frees all that is on this thread's lists. It can go on taking memory afterwards. */
void recycle_teardown(void);
