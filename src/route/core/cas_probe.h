/* A CAS probe reads a server's CAS counter and start time, and updates the server's watermarks.
 *
 * No command returns the counter. So the probe stores a key of its own, reads that key's CAS, and
 * deletes the key.
 */
#pragma once

#include "route/core/router.h"

/* A test item expires, in case its delete does not reach the server. */
enum { CAS_PROBE_KEY_EXPIRY_S = 60 };

/* `failure` is NULL, or a borrowed error. */
typedef void cas_probe_callback(void *argument, const struct reply *failure);

/* Starts a probe. The caller holds the view of `pool` until the callback, which may come before
 * this function returns.
 *
 * A full server may refuse the probe's item. That is no failure, but a watermark that was unknown
 * stays so. Such a server may still have room for items of another size, so the caller may give a
 * `sample`: a command with a value, which lives until the callback. If the small item is refused,
 * the probe then stores an item of the sample's size. */
void cas_probe_start(struct router *router, const struct pool *pool, struct server *server,
                     const struct command *sample, cas_probe_callback *done, void *argument);

/* Embed it in its owner and fill in the first two fields. */
struct cas_probe_waiter {
    cas_probe_callback *done;
    void *argument;
    struct cas_probe_waiter *next;
};

/* Waits for the probe of this server that the router has under way. Returns false if it has none.
 * That probe may have begun too early for the caller, who must check cas_probe_is_needed again. */
bool cas_probe_join(struct router *router, const struct server *server,
                    struct cas_probe_waiter *waiter);

/* Whether the watermark can be used only after a CAS probe. That is so if it is unknown, or if a
 * connection to the server has ended since the last probe. The server may then have restarted with
 * a low counter, and its new items would look like leftovers. */
static inline bool cas_probe_is_needed(const struct server *server, uint64_t watermark)
{
    return watermark == WATERMARK_UNKNOWN ||
           (watermark && server->probed_at != server->disconnections);
}
