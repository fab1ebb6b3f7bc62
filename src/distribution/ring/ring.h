/* The ketama ring, a type of distribution.
 *
 * A ring is a sorted array of 32-bit points, each owned by a member. A key belongs to the first
 * point at or after its hash. A hash beyond the last point belongs to the first point. The hash
 * values that belong to one point are its arc. Some dialects give a key to the point before its
 * hash; their points are stored shifted, so that the same lookup works for them.
 */
#pragma once

#include "distribution/core/distribution_type.h"

#define RING_MAX_POINTS ((uint64_t)1 << 24)

struct ring {
    struct distribution distribution;
    /* One more point follows the `point_count` points. It has the highest hash value and the first
     * point's owner, so that a lookup need not test for wrapping around. */
    struct point *points;
    size_t point_count;
    /* For each value of a hash's top bits, the first point that such a hash can belong to. */
    uint32_t *index;
    unsigned index_shift;
};

extern const struct distribution_type ring_type;

/* The distribution must be of ring_type. */
static inline const struct ring *ring_of(const struct distribution *distribution)
{
    return (const struct ring *)distribution;
}

/* How many points a ring of these members would have, before equal points are merged. It is 0 for a
 * dialect that is not a ring's. */
uint64_t ring_count_points(const struct distribution_options *options, const struct member *members,
                           size_t count);

/* The index of the member that owns this hash value. */
uint32_t ring_owner(const struct ring *ring, uint32_t hash);

/* Every key's hash is below this. It is 2^32 unless the hash function has fewer bits. */
uint64_t ring_hash_range(const struct ring *ring);

/* The last hash value of the arc that holds `hash`, without wrapping around. */
uint32_t ring_arc_last(const struct ring *ring, uint32_t hash);
