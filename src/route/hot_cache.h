/* The hot cache: for a short time a worker answers its most read keys itself, and reads that come
 * while it fetches one wait for that fetch. */
#pragma once

#include "route/core/router.h"

/* Routes a request of a pool that `guards_cache`. */
void hot_cache_send(struct view *view, const struct pool *pool, struct request *request);
