/* The entry point of routing: chooses the pool for a client's command, and sends the command on. */
#pragma once

#include "route/core/router.h"

/* Routes up to HASH_BATCH_KEYS commands on keys, in order, for a client of this frontend. The
 * caller holds the view until the last callback, which may come before this function returns.
 * Commands on one key keep their order as long as they are routed under the same view. */
void route_batch(struct view *view, size_t frontend, struct request **requests, size_t count);

/* Routes `flush_all` or `stats`, which go to every server. Such a command is not ordered with other
 * commands. A caller that needs an order must have no other request open meanwhile. */
void route_everywhere(struct view *view, size_t frontend, const char *client_name,
                      struct request *request);

/* The callback of a request that was given to either function must call this, before it releases
 * the view. */
static inline void route_end_request(const struct request *request)
{
    if (request->pool_view)
        pool_view_close(request->pool_view);
}
