/* The audit ends the distrust of a server that has keys back or whose journal overflowed. It lists
 * the server's items, up to the first leftover; if there is none, the server's marks are dropped
 * and its keys take the plain path again. It deletes nothing: leftovers go when they are asked for,
 * expire or are evicted. */
#pragma once

#include "backend/listing.h"
#include "route/core/router.h"

struct leftover_scan {
    struct router *router;
    /* The server being audited, or NULL. */
    struct server *server;
    char pool_name[POOL_NAME_BYTES];
    /* The audit is for the changes up to this one, which had ended when it began. */
    uint64_t generation;
    uint64_t listed_ms;
    struct view *view; /* held during the survey */
    struct listing listing;
};

void leftover_scan_setup(struct leftover_scan *scan, struct router *router);

/* Whether a server of the pool is distrusted for its journal. */
bool leftover_scan_is_wanted(const struct pool *pool);

/* Starts on a server of this pool if one is due and no audit is running. The pool is of the
 * router's newest view. */
void leftover_scan_consider(struct leftover_scan *scan, const struct pool *pool);

void leftover_scan_cancel(struct leftover_scan *scan);
