/* The leftover scan clears a server's watermarks once the server holds no leftovers. A server needs
 * the scan if it has got keys back that it once lost, or if its journal has overflowed.
 *
 * The scan lists the server's items, and stops at the first leftover. If it finds none, it clears
 * the watermarks, and the server's keys take the fast path again. It deletes nothing: a leftover
 * goes when its key is asked for, or when it expires or is evicted.
 */
#pragma once

#include "backend/listing.h"
#include "route/core/router.h"

struct leftover_scan {
    struct router *router;
    /* The server being scanned, or NULL. */
    struct server *server;
    char pool_name[POOL_NAME_BYTES];
    /* The scan covers the changes up to this generation, which had ended when the scan began. */
    uint64_t generation;
    uint64_t listed_ms;
    struct view *view; /* held during the CAS probe */
    struct listing listing;
};

void leftover_scan_setup(struct leftover_scan *scan, struct router *router);

/* Whether a server of the pool is distrusted because its journal has overflowed. */
bool leftover_scan_is_wanted(const struct pool *pool);

/* Starts to scan a server of this pool, if a scan is due and none is running. The pool must belong
 * to the router's newest view. */
void leftover_scan_consider(struct leftover_scan *scan, const struct pool *pool);

void leftover_scan_cancel(struct leftover_scan *scan);
