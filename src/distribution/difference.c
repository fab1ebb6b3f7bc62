#include "distribution/difference.h"

#include <stdlib.h>

#include "distribution/ring/ring.h"

struct placed {
    const struct address *address;
    long owner;
};

static int compare_placed(const void *a, const void *b)
{
    return address_compare(((const struct placed *)a)->address,
                           ((const struct placed *)b)->address);
}

long *difference_match_members(const struct distribution *distribution,
                               const struct distribution *other)
{
    size_t other_count = other->member_count;
    struct placed *sorted = calloc(other_count, sizeof *sorted);
    long *matches = sorted ? calloc(distribution->member_count, sizeof *matches) : NULL;
    if (matches) {
        for (size_t i = 0; i < other_count; i++)
            sorted[i] = (struct placed){&other->members[i].address, (long)i};
        qsort(sorted, other_count, sizeof *sorted, compare_placed);
        for (size_t i = 0; i < distribution->member_count; i++) {
            struct placed wanted = {.address = &distribution->members[i].address};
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

static void find_arcs(struct difference *difference, const struct distribution *before,
                      const struct distribution *after)
{
    const struct ring *old_ring = ring_of(before);
    const struct ring *new_ring = ring_of(after);
    uint64_t range = ring_hash_range(old_ring);
    for (uint64_t next = 0; next < range;) {
        uint32_t first = (uint32_t)next;
        uint32_t old_last = ring_arc_last(old_ring, first);
        uint32_t new_last = ring_arc_last(new_ring, first);
        struct arc arc = {first, old_last < new_last ? old_last : new_last,
                          ring_owner(old_ring, first), ring_owner(new_ring, first)};
        if (arc.last >= range)
            arc.last = (uint32_t)(range - 1);
        if (!address_equal(&before->members[arc.old_owner].address,
                           &after->members[arc.new_owner].address))
            add_arc(difference, arc);
        next = (uint64_t)arc.last + 1;
    }
}

/* Two distributions, and the result of difference_match_members in each direction. */
struct pair {
    const struct distribution *before;
    const struct distribution *after;
    long *stays;
    long *was_there;
};

static bool measure(struct difference *difference, const struct pair *pair)
{
    size_t most_arcs =
        distribution_point_count(pair->before) + distribution_point_count(pair->after) + 1;
    difference->arcs = calloc(most_arcs, sizeof(struct arc));
    if (!difference->arcs)
        return false;
    find_arcs(difference, pair->before, pair->after);
    for (size_t i = 0; i < difference->arc_count; i++) {
        const struct arc *arc = &difference->arcs[i];
        double share = arc_share(arc, pair->before);
        difference->moved += share;
        if (pair->stays[arc->old_owner] >= 0 && pair->was_there[arc->new_owner] >= 0)
            difference->moved_between_kept += share;
    }
    return true;
}

static bool estimate(struct difference *difference, const struct pair *pair)
{
    /* The old share of each address. Its index is the member of the new distribution that `stays`
     * gives for the address. */
    double *old_shares = calloc(pair->after->member_count, sizeof *old_shares);
    if (!old_shares)
        return false;
    double kept_before = 0;
    for (size_t i = 0; i < pair->before->member_count; i++) {
        if (pair->stays[i] >= 0) {
            old_shares[pair->stays[i]] += pair->before->shares[i].fraction;
            kept_before += pair->before->shares[i].fraction;
        }
    }
    for (size_t i = 0; i < pair->after->member_count; i++) {
        double share = pair->after->shares[i].fraction;
        long was = pair->was_there[i];
        double own_before = was >= 0 ? old_shares[pair->stays[was]] : 0;
        difference->moved += share * (1 - own_before);
        if (was >= 0)
            difference->moved_between_kept += share * (kept_before - own_before);
    }
    free(old_shares);
    return true;
}

bool difference_compute(struct difference *difference, const struct distribution *before,
                        const struct distribution *after)
{
    *difference = (struct difference){.estimated = !distribution_arcs_comparable(before, after)};
    struct pair pair = {before, after, difference_match_members(before, after),
                        difference_match_members(after, before)};
    bool computed = pair.stays && pair.was_there &&
                    (difference->estimated ? estimate : measure)(difference, &pair);
    free(pair.stays);
    free(pair.was_there);
    return computed;
}

void difference_shares_from(const struct difference *difference, const struct distribution *before,
                            const struct distribution *after, size_t old_owner, double *shares)
{
    const struct address *from = &before->members[old_owner].address;
    for (size_t i = 0; i < after->member_count; i++) {
        bool expected = difference->estimated && !address_equal(from, &after->members[i].address);
        shares[i] = expected ? before->shares[old_owner].fraction * after->shares[i].fraction : 0;
    }
    for (size_t i = 0; i < difference->arc_count; i++) {
        const struct arc *arc = &difference->arcs[i];
        if (arc->old_owner == old_owner)
            shares[arc->new_owner] += arc_share(arc, before);
    }
}

void difference_free(struct difference *difference)
{
    free(difference->arcs);
    *difference = (struct difference){0};
}
