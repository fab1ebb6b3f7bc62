/* Lists the items of one server with `lru_crawler metadump`, on a connection that is used for
 * nothing else. A server has one crawler, so other listings wait while this listing runs.
 *
 * Callbacks come from the loop, never from within a function declared here. A listing's buffers are
 * recycled, so the loop's thread must call recycle_teardown before it ends.
 */
#pragma once

#include "backend/dialer.h"
#include "net/stream.h"
#include "protocol/server/metadump.h"

struct listing;

/* The item is borrowed. The callback may cancel the listing, but not free it. */
typedef void listing_item_callback(struct listing *listing, const struct metadump_item *item);

/* `error` is NULL after the last item, or a borrowed phrase that may quote the server's bytes.
 * The connection is closed by then, and the callback may free the listing or start it again. */
typedef void listing_end_callback(struct listing *listing, const char *error);

/* Embed it in its owner: zero it and fill in the first group. */
struct listing {
    struct loop *loop;
    struct server *server; /* the listing's owner must hold the server */
    /* How long the server may send nothing, and how long its crawler may stay busy. */
    uint64_t silence_ms;
    listing_item_callback *on_item;
    listing_end_callback *on_end;

    /* Set if the server lacks `metadump hash`. The listing then uses `metadump all`, which skips
     * items that are in use. */
    bool may_skip;

    enum { LISTING_IDLE, LISTING_WAITING, LISTING_DIALING, LISTING_READING } state;
    bool at_first_line;
    bool delivered;
    uint64_t busy_since_ms;
    struct dialer dialer;
    struct stream stream;
    struct event timer;
};

/* The listing must not be running. Connecting gets the server's own timeout. */
void listing_start(struct listing *listing);

/* Ends the listing without a callback. Does nothing if the listing is not running. */
void listing_cancel(struct listing *listing);
