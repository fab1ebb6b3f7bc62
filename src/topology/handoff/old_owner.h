/* An old owner is a server that lost keys in one change.
 *
 * While the old owner is open, every write to one of those keys deletes the key there, so whatever
 * the old owner still holds is current and may be fetched. Once the old owner is closed, it gets no
 * more deletes. Its remaining items are then leftovers, and its watermark tells them from later
 * items.
 */
#pragma once

#include "server/server.h"

#define OLD_OWNER_OPEN UINT64_MAX

struct old_owner {
    struct server *server;
    /* The pool's generation when it was closed, or OLD_OWNER_OPEN. */
    atomic_uint_fast64_t closed_in;
    struct watermark watermark;
    /* For the control thread. */
    struct {
        bool done;
        bool failed;
        uint64_t due_ms;
    } sweep;
};

static inline bool old_owner_is_open(const struct old_owner *old_owner)
{
    return old_owner->closed_in == OLD_OWNER_OPEN;
}

/* Any thread may call the functions below. They take the lock of the server's health. */

/* Returns whether the old owner was open. */
bool old_owner_close(struct old_owner *old_owner, uint64_t generation);

/* Calls watermark_update, unless the old owner is still open. */
void old_owner_update_watermark(struct old_owner *old_owner, const struct cas_probe_result *result);

void old_owner_clear_watermark(struct old_owner *old_owner, uint64_t listed_ms);
