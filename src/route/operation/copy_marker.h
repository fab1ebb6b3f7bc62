/* A copy marker tells a write that was made without the server lock that it may have crossed a
 * copy.
 *
 * A plain set takes no lock, so that it needs only one round trip. It reaches the replicas at
 * different moments, and this can happen in between:
 *
 *     1. The set reaches the second replica.
 *     2. Another proxy copies the first replica's old item over it.
 *     3. The set reaches the first replica.
 *
 * So a proxy stores a marker on every live replica before it fetches an item to copy it. A write
 * without the lock is followed, in the same round trip, by a lookup of the marker on each replica.
 * If the write and a copy crossed, the write finds a marker on at least one replica. The proxy then
 * takes the lock and makes the replicas agree, before it answers the client. Markers expire after a
 * few seconds.
 */
#pragma once

#include "route/core/own_keys.h"
#include "route/operation/step.h"

/* Stores the markers, unless the operation has done so already. `done` gets NULL. If
 * `found.marker_refused` is then set, the operation must not copy the item between replicas. */
void copy_marker_store(struct step *step, step_done *done);

/* Whether the operation's writes to replicas must look for markers. */
static inline bool copy_marker_is_needed(const struct operation *operation)
{
    return !operation_may_copy(operation) && !operation->found.saw_copy_marker;
}

/* The command that looks for the marker, which answers REPLY_ME if there is one. Unlike a get, it
 * does not count as a miss on the server. */
struct command copy_marker_lookup(const struct operation *operation, char key[OWN_KEY_BYTES]);
