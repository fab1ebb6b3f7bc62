/* The difference of two rings: the arcs whose owner is at another address. */
#pragma once

#include "distribution/distribution.h"

struct arc {
    /* Hash values, both included. An arc does not wrap around. */
    uint32_t first;
    uint32_t last;
    uint32_t old_owner;
    uint32_t new_owner;
};

struct difference {
    /* The rings hash keys differently, so there are no arcs, and the fractions are what to expect
     * if a key's two hashes are independent. A change of hash_tag or hash_skip alone does that only
     * to the keys that have the tag or the prefix. */
    bool estimated;
    struct arc *arcs; /* in order, and below the rings' ring_hash_range */
    size_t arc_count;
    /* Fractions of the ring: all that moves, and what moves between servers that are in both. */
    double moved;
    double moved_between_kept;
};

/* False if memory ran out. */
bool difference_compute(struct difference *difference, const struct distribution *before,
                        const struct distribution *after);
void difference_free(struct difference *difference);

/* From whom to whom: sets `shares[i]`, for each member of `after`, to the fraction of all keys
 * that moves to it from `old_owner`. The rings are those that `difference` was computed from. */
void difference_shares_from(const struct difference *difference, const struct distribution *before,
                            const struct distribution *after, size_t old_owner, double *shares);

/* `distribution` is either of the two. */
static inline double arc_share(const struct arc *arc, const struct distribution *distribution)
{
    return ((double)(arc->last - arc->first) + 1) / (double)hash_range(distribution->hasher.id);
}

/* For each member of `distribution`, a member of `other` at the same address, or -1. The caller
 * frees the array. NULL if memory ran out. */
long *difference_match_members(const struct distribution *distribution,
                               const struct distribution *other);
