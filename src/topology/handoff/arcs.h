/* What the arcs of a pool's rings tell about its changes. The answers only spare keys the slow
 * path: where arcs cannot be compared, each function assumes that any key is concerned. */
#pragma once

#include "topology/handoff/change_list.h"

/* Whether an old owner of the change at `index` was closed, and then got some of its keys back. It
 * may then hold leftovers of keys that it owns. The change must have ended. */
bool arcs_may_have_leftovers(const struct change_list *list, size_t index);

/* Adds the hashes, in the newest placement, of the keys that the change at `index` may have moved.
 */
void arcs_add_moved(const struct change_list *list, size_t index, struct hash_bitmap *bitmap);
