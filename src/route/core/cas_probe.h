/* A CAS probe reads a server's CAS counter and start time, and updates the server's watermarks.
 *
 * No command returns the counter. So the probe stores a key of its own, reads that key's CAS, and
 * deletes the key.
 */
#pragma once

#include "route/core/router.h"

/* The proxy's own keys expire, in case their delete does not reach the server. */
enum { CAS_PROBE_KEY_BYTES = 48, CAS_PROBE_KEY_EXPIRY_S = 60 };

/* Makes a random key that nobody else uses. */
void cas_probe_make_key(char key[CAS_PROBE_KEY_BYTES]);

/* `failure` is NULL, or a borrowed error. The callback may come before cas_probe_start returns. */
typedef void cas_probe_callback(void *argument, const struct reply *failure);

/* The caller holds the view of `pool` until the callback. */
void cas_probe_start(struct router *router, const struct pool *pool, struct server *server,
                     cas_probe_callback *done, void *argument);

/* Whether the watermark can be used only after a CAS probe. That is so if it is unknown, or if a
 * connection to the server has ended since the last probe. The server may then have restarted with
 * a low counter, and its new items would look like leftovers. */
static inline bool cas_probe_is_needed(const struct server *server, uint64_t watermark)
{
    return watermark == WATERMARK_UNKNOWN ||
           (watermark && server->probed_at != server->disconnections);
}
