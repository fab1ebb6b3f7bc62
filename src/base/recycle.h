/* Memory for the request path. Each thread keeps what it frees on lists by size, so that a warm
 * worker does not call malloc. Memory must be freed by the thread that took it. */
#pragma once

#include <stddef.h>

/* The size that recycle_take really gives for `bytes`; the caller may use all of it. */
size_t recycle_size(size_t bytes);

/* Uninitialised memory, or NULL. */
void *recycle_take(size_t bytes);

/* `bytes` is what was asked for, or its recycle_size. */
void recycle_give(void *memory, size_t bytes);

/* What all threads have from malloc for this, in use or on their lists. */
size_t recycle_held_bytes(void);

/* Frees this thread's lists. */
void recycle_teardown(void);
