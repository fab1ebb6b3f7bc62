/* The changes of a pool, as one topology sees them. For the files of this folder.
 *
 *   entries:  0 ...... moving_count ...... recent_count ...... count
 *             |  keys are moving  |  keys moved just now  |  kept for their watermarks  |
 *
 * The counts are fixed when the topology is built, although the changes go on through their stages.
 */
#pragma once

#include "topology/handoff/change.h"

struct change_entry {
    struct change *change;
    /* The change has ended, and one of its old owners has since got some of those keys back. */
    bool may_have_leftovers;
    size_t watermarks; /* change_count_watermarks when this topology was built */
};

struct change_list {
    /* The hashes of the keys that may need the slow path; NULL if no key does. Any other key costs
     * one look at the bitmap, however many changes there are. */
    struct hash_bitmap *bitmap;
    bool may_have_leftovers; /* set if any entry has it set */
    size_t moving_count;
    /* How many of the newest changes a request under an earlier topology may still treat as
     * moving. */
    size_t recent_count;
    size_t count;
    struct change_entry entries[]; /* newest first */
};
