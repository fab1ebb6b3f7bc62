/* The sweep moves the keys that nobody asks for, from one old owner at a time.
 *
 * It lists the server's keys into a bounded buffer and moves them at the pool's rate. A listing is
 * never made to wait, because that would hold up the server's crawler: if the buffer fills, the
 * listing is cut off and made again later, when the keys that were moved are no longer in it.
 */
#pragma once

#include "backend/listing.h"
#include "route/core/router.h"

struct sweep {
    struct router *router;
    /* The server being swept, or NULL. */
    struct server *server;
    char pool_name[POOL_NAME_BYTES];
    /* The sweep is for the changes up to this one. */
    uint64_t generation;

    struct listing listing;
    enum { PASS_LISTING, PASS_LISTED, PASS_CUT_OFF, PASS_FAILED } pass;
    /* A key_list; those before `sent_bytes` are done or under way. */
    struct text keys;
    size_t sent_bytes;
    size_t moving;

    struct event tick;
    uint64_t tick_ms;
    uint64_t allowance; /* in thousandths of a key */
    uint64_t reported_ms;
    uint64_t found;
    uint64_t done;
};

void sweep_setup(struct sweep *sweep, struct router *router);

/* Starts on a server of this pool if one needs it and no sweep is running. The pool is of the
 * router's newest view, which has settled. */
void sweep_consider(struct sweep *sweep, const struct pool *pool);

void sweep_cancel(struct sweep *sweep);
