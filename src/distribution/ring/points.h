/* Builds the sorted points of a ring. For ring.c only. */
#pragma once

#include "distribution/core/member.h"

struct point {
    uint32_t hash;
    uint32_t owner;
};

uint64_t points_count(const struct distribution_options *options, const struct member *members,
                      size_t count);

/* Returns `*point_count` distinct points in order. One more point follows them and closes the ring:
 * it has the highest hash value and the first point's owner. The caller frees the array. NULL if
 * memory ran out. */
struct point *points_create(const struct distribution_options *options,
                            const struct member *members, size_t count, size_t *point_count);
