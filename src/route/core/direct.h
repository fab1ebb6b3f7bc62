/* Sends a request straight to one server, on the connection that its key always takes. This is the
 * fast path, and the slow path sends its commands the same way. A multi-get needs no special
 * routing, because each backend joins the gets that it is given. */
#pragma once

#include "route/core/router.h"

static inline void direct_send_on_connection(struct router *router, struct server *server,
                                             size_t index, struct request *request)
{
    struct backend *backend = backend_table_get(&router->backends, server, index);
    if (backend)
        backend_send(backend, request);
    else
        request_fail(request, OUT_OF_MEMORY_LINE);
}

static inline void direct_send(struct router *router, const struct pool *pool,
                               struct server *server, const struct hashed_key *key,
                               struct request *request)
{
    uint32_t connections = (uint32_t)pool->config->connections;
    direct_send_on_connection(router, server, connections > 1 ? key->hash % connections : 0,
                              request);
}
