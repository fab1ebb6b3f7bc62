/* The sweep moves the keys that no client asks for during a handoff, from one old owner at a time.
 *
 * It lists the server's keys into a bounded buffer, and moves them at the pool's `sweep_rate`. The
 * sweep never pauses a listing, because that would hold up the server's crawler. If the buffer
 * fills, the sweep cancels the listing, moves the buffered keys, and lists the remaining keys in
 * another pass.
 *
 * The sweep gives way to clients. It bounds the bytes that are on their way, and starts no move
 * while memory is short.
 */
#pragma once

#include "backend/listing.h"
#include "route/core/router.h"

struct sweep {
    struct router *router;
    /* The server being swept, or NULL. */
    struct server *server;
    char pool_name[POOL_NAME_BYTES];
    /* The sweep covers the changes up to this generation. */
    uint64_t generation;

    struct listing listing;
    enum { PASS_LISTING, PASS_LISTED, PASS_CUT_OFF, PASS_FAILED } pass;
    /* For each key its item's size as a uint32_t, then the key as in a key_list. The keys before
     * `sent_bytes` have been moved, or are being moved. */
    struct text keys;
    size_t sent_bytes;
    size_t moving;
    size_t moving_bytes;
    uint64_t
        checked_serial; /* of the topology in which the server was last seen not to be shared */

    struct event tick;
    uint64_t tick_ms;
    uint64_t allowance; /* in thousandths of a key */
    uint64_t reported_ms;
    uint64_t found;
    uint64_t done;
    uint64_t refused; /* keys that a server had no room for */
};

void sweep_setup(struct sweep *sweep, struct router *router);

/* Starts to sweep a server of this pool, if a server needs it and no sweep is running. The pool
 * must belong to the router's newest view, and must have settled. */
void sweep_consider(struct sweep *sweep, const struct pool *pool);

void sweep_cancel(struct sweep *sweep);
