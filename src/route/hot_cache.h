/* The hot cache lets a worker answer reads of its most read keys itself, for a short time. While
 * the worker fetches such a key, further reads of the key wait for that fetch. */
#pragma once

#include "route/core/router.h"

/* Routes a request of a pool that has `guards_cache` set. A read may be answered from the cache,
 * and a write updates the key's write stamp. */
void hot_cache_send(struct view *view, const struct pool *pool, struct request *request);
