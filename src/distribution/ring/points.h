/* Builds the sorted points of a ring. For ring.c only. */
#pragma once

#include "distribution/core/member.h"

struct point {
    uint32_t hash;
    uint32_t owner;
};

uint64_t points_count(const struct distribution_options *options, const struct member *members,
                      size_t count);

/* Returns `*point_count` distinct points in order, and after them one more that closes the ring:
 * the highest hash value, with the first point's owner. The caller frees it. NULL if memory ran
 * out. */
struct point *points_create(const struct distribution_options *options,
                            const struct member *members, size_t count, size_t *point_count);
