#include "topology/handoff/arcs.h"

#include "distribution/ring/ring.h"

/* Makes a key that stands for every key with this hash. The key has no bytes and cannot be hashed
 * again, so use it only with rings that hash alike. */
static struct hashed_key key_at(const struct placement *placement, uint32_t hash)
{
    return (struct hashed_key){.hasher = &placement->distribution->hasher, .hash = hash};
}

/* The last hash of the arc that holds `hash`, or `limit` if that comes sooner. */
static uint32_t arc_last(const struct placement *placement, uint32_t hash, uint32_t limit)
{
    uint32_t last = ring_arc_last(ring_of(placement->distribution), hash);
    return last < limit ? last : limit;
}

/* Whether the old owner now holds some of the hashes `first` to `last`, and got them back after it
 * was closed. The later rings cut that range into pieces, and each piece is checked at its start.
 */
static bool is_back_after_closing(const struct change_list *list, size_t index,
                                  const struct old_owner *old_owner, uint32_t first, uint32_t last)
{
    const struct placement *newest = list->entries[0].change->after;
    for (uint64_t next = first; next <= last;) {
        struct hashed_key key = key_at(newest, (uint32_t)next);
        uint32_t piece_last = last;
        uint64_t regained_in = 0;
        for (size_t i = 0; i < index; i++) {
            const struct change *later = list->entries[i].change;
            piece_last = arc_last(later->after, (uint32_t)next, piece_last);
            if (placement_has_replica(later->after, &key, old_owner->server))
                regained_in = later->generation;
        }
        if (regained_in > old_owner->closed_in &&
            placement_has_replica(newest, &key, old_owner->server))
            return true;
        next = (uint64_t)piece_last + 1;
    }
    return false;
}

bool arcs_may_have_leftovers(const struct change_list *list, size_t index)
{
    struct change *change = list->entries[index].change;
    if (index == 0 || list->entries[index].watermarks == 0)
        return false;
    for (size_t i = 0; i <= index; i++) {
        if (!distribution_arcs_comparable(list->entries[i].change->after->distribution,
                                          change->before->distribution))
            return true;
    }
    for (uint64_t next = 0; (next = hash_bitmap_next(&change->bitmap, next)) < RING_SIZE;) {
        uint32_t first = (uint32_t)next;
        uint32_t last = arc_last(change->after, first, arc_last(change->before, first, UINT32_MAX));
        struct hashed_key key = key_at(change->before, first);
        struct replica_change replicas;
        change_compare_replicas(change, &key, &replicas);
        for (size_t i = 0; i < replicas.removed_count; i++) {
            if (replicas.removed[i]->watermark.cas &&
                is_back_after_closing(list, index, replicas.removed[i], first, last))
                return true;
        }
        next = (uint64_t)last + 1;
    }
    return false;
}

void arcs_add_moved(const struct change_list *list, size_t index, struct hash_bitmap *bitmap)
{
    const struct change *change = list->entries[index].change;
    if (distribution_arcs_comparable(change->after->distribution,
                                     list->entries[0].change->after->distribution))
        hash_bitmap_merge(bitmap, &change->bitmap);
    else
        hash_bitmap_add(bitmap, 0, UINT32_MAX);
}
