/* Asks a server for its CAS counter and its start time, and gives them to its claims.
 *
 * No command tells the counter, so it stores a key of its own, reads its CAS and deletes it.
 */
#pragma once

#include "route/core/router.h"

/* In case a delete of the proxy's own key does not arrive. */
enum { CAS_PROBE_KEY_BYTES = 48, CAS_PROBE_KEY_EXPIRY_S = 60 };

/* A key that nobody else uses. */
void cas_probe_make_key(char key[CAS_PROBE_KEY_BYTES]);

/* `failure` is NULL, or a borrowed error. It may come before cas_probe_start returns. */
typedef void cas_probe_callback(void *argument, const struct reply *failure);

/* The caller holds the view of `pool` until the callback. */
void cas_probe_start(struct router *router, const struct pool *pool, struct server *server,
                     cas_probe_callback *done, void *argument);

/* Whether a mark can be used only after a survey. Once a connection to the server
 * has been lost, it may have restarted, and its new items would look like leftovers. */
static inline bool cas_probe_is_needed(const struct server *server, uint64_t watermark)
{
    return watermark == WATERMARK_UNKNOWN ||
           (watermark && server->probed_at != server->disconnections);
}
