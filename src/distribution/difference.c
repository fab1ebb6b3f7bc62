#include "distribution/difference.h"

#include <stdlib.h>

struct placed {
    const struct address *address;
    long owner;
};

static int compare_placed(const void *a, const void *b)
{
    return address_compare(((const struct placed *)a)->address,
                           ((const struct placed *)b)->address);
}

long *difference_match_members(const struct ring *ring, const struct ring *other)
{
    size_t other_count = ring_member_count(other);
    struct placed *sorted = calloc(other_count, sizeof *sorted);
    long *matches = sorted ? calloc(ring_member_count(ring), sizeof *matches) : NULL;
    if (matches) {
        for (size_t i = 0; i < other_count; i++)
            sorted[i] = (struct placed){&ring_member(other, i)->address, (long)i};
        qsort(sorted, other_count, sizeof *sorted, compare_placed);
        for (size_t i = 0; i < ring_member_count(ring); i++) {
            struct placed wanted = {.address = &ring_member(ring, i)->address};
            const struct placed *found =
                bsearch(&wanted, sorted, other_count, sizeof *sorted, compare_placed);
            matches[i] = found ? found->owner : -1;
        }
    }
    free(sorted);
    return matches;
}

static void add_arc(struct difference *difference, struct arc arc)
{
    if (difference->arc_count) {
        struct arc *previous = &difference->arcs[difference->arc_count - 1];
        if (previous->last + 1 == arc.first && previous->old_owner == arc.old_owner &&
            previous->new_owner == arc.new_owner) {
            previous->last = arc.last;
            return;
        }
    }
    difference->arcs[difference->arc_count++] = arc;
}

static void find_arcs(struct difference *difference, const struct ring *old_ring,
                      const struct ring *new_ring)
{
    uint64_t range = ring_hash_range(old_ring);
    for (uint64_t next = 0; next < range;) {
        uint32_t first = (uint32_t)next;
        uint32_t old_last = ring_arc_last(old_ring, first);
        uint32_t new_last = ring_arc_last(new_ring, first);
        struct arc arc = {first, old_last < new_last ? old_last : new_last,
                          ring_owner(old_ring, first), ring_owner(new_ring, first)};
        if (arc.last >= range)
            arc.last = (uint32_t)(range - 1);
        if (!address_equal(&ring_member(old_ring, arc.old_owner)->address,
                           &ring_member(new_ring, arc.new_owner)->address))
            add_arc(difference, arc);
        next = (uint64_t)arc.last + 1;
    }
}

/* Two rings, with difference_match_members of each in the other. */
struct pair {
    const struct ring *old_ring;
    const struct ring *new_ring;
    long *stays;
    long *was_there;
};

static bool measure(struct difference *difference, const struct pair *pair)
{
    size_t most_arcs = ring_point_count(pair->old_ring) + ring_point_count(pair->new_ring) + 1;
    difference->arcs = calloc(most_arcs, sizeof(struct arc));
    if (!difference->arcs)
        return false;
    find_arcs(difference, pair->old_ring, pair->new_ring);
    for (size_t i = 0; i < difference->arc_count; i++) {
        const struct arc *arc = &difference->arcs[i];
        double share = arc_share(arc, pair->old_ring);
        difference->moved += share;
        if (pair->stays[arc->old_owner] >= 0 && pair->was_there[arc->new_owner] >= 0)
            difference->moved_between_kept += share;
    }
    return true;
}

static bool estimate(struct difference *difference, const struct pair *pair)
{
    /* The old share of each address, under the member of the new ring that `stays` names for it. */
    double *old_shares = calloc(ring_member_count(pair->new_ring), sizeof *old_shares);
    if (!old_shares)
        return false;
    double kept_before = 0;
    for (size_t i = 0; i < ring_member_count(pair->old_ring); i++) {
        if (pair->stays[i] >= 0) {
            old_shares[pair->stays[i]] += ring_share(pair->old_ring, i);
            kept_before += ring_share(pair->old_ring, i);
        }
    }
    for (size_t i = 0; i < ring_member_count(pair->new_ring); i++) {
        double share = ring_share(pair->new_ring, i);
        long was = pair->was_there[i];
        double own_before = was >= 0 ? old_shares[pair->stays[was]] : 0;
        difference->moved += share * (1 - own_before);
        if (was >= 0)
            difference->moved_between_kept += share * (kept_before - own_before);
    }
    free(old_shares);
    return true;
}

bool difference_compute(struct difference *difference, const struct ring *old_ring,
                        const struct ring *new_ring)
{
    *difference = (struct difference){.estimated = !ring_hashes_alike(old_ring, new_ring)};
    struct pair pair = {old_ring, new_ring, difference_match_members(old_ring, new_ring),
                        difference_match_members(new_ring, old_ring)};
    bool computed = pair.stays && pair.was_there &&
                    (difference->estimated ? estimate : measure)(difference, &pair);
    free(pair.stays);
    free(pair.was_there);
    return computed;
}

void difference_shares_from(const struct difference *difference, const struct ring *old_ring,
                            const struct ring *new_ring, size_t old_owner, double *shares)
{
    const struct address *from = &ring_member(old_ring, old_owner)->address;
    for (size_t i = 0; i < ring_member_count(new_ring); i++) {
        bool expected =
            difference->estimated && !address_equal(from, &ring_member(new_ring, i)->address);
        shares[i] = expected ? ring_share(old_ring, old_owner) * ring_share(new_ring, i) : 0;
    }
    for (size_t i = 0; i < difference->arc_count; i++) {
        const struct arc *arc = &difference->arcs[i];
        if (arc->old_owner == old_owner)
            shares[arc->new_owner] += arc_share(arc, old_ring);
    }
}

void difference_free(struct difference *difference)
{
    free(difference->arcs);
    *difference = (struct difference){0};
}
