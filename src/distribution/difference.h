/* Compares two distributions, to find which keys go to another address. For rings that hash keys
 * alike, the result is an exact list of arcs. Otherwise it is an estimate. */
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
    /* Set if distribution_arcs_comparable is false. There are then no arcs, and the fractions are
     * what to expect if a key's old and new hashes are independent. If only hash_tag or hash_skip
     * has changed, that is true only of the keys that have the tag or the prefix. */
    bool estimated;
    struct arc *arcs; /* in order, and below ring_hash_range */
    size_t arc_count;
    /* Fractions of all keys: those that move, and those that move between two servers that are in
     * both distributions. */
    double moved;
    double moved_between_kept;
};

/* False if memory ran out. */
bool difference_compute(struct difference *difference, const struct distribution *before,
                        const struct distribution *after);
void difference_free(struct difference *difference);

/* Sets `shares[i]`, for each member of `after`, to the fraction of all keys that move to that
 * member from `old_owner`. `difference` must have been computed from these two distributions. */
void difference_shares_from(const struct difference *difference, const struct distribution *before,
                            const struct distribution *after, size_t old_owner, double *shares);

/* The fraction of all keys that lie in the arc. `distribution` may be the old or the new one. */
static inline double arc_share(const struct arc *arc, const struct distribution *distribution)
{
    return ((double)(arc->last - arc->first) + 1) / (double)hash_range(distribution->hasher.id);
}

/* For each member of `distribution`, a member of `other` at the same address, or -1. The caller
 * frees the array. NULL if memory ran out. */
long *difference_match_members(const struct distribution *distribution,
                               const struct distribution *other);
