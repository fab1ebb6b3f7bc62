/* Uses the arcs of a pool's rings to narrow down which keys a change affects, so that other keys
 * can stay on the fast path. Where arcs cannot be compared, each function assumes that every key is
 * affected. */
#pragma once

#include "topology/handoff/change_list.h"

/* Whether an old owner of the change at `index` was closed, and then got some of its keys back. It
 * may then hold leftovers of keys that it owns. The change must have ended. */
bool arcs_may_have_leftovers(const struct change_list *list, size_t index);

/* Adds to `bitmap` the keys that the change at `index` may have moved, by their hashes in the
 * newest placement. */
void arcs_add_moved(const struct change_list *list, size_t index, struct hash_bitmap *bitmap);
