#include "distribution/core/hash_bitmap.h"

#include "unit.h"

enum { STRETCH = 1 << FOOTPRINT_SHIFT };

TEST(a_footprint_has_the_whole_stretches_that_an_arc_touches)
{
    struct footprint footprint = {0};
    ck_assert_uint_eq(footprint_next(&footprint, 0), RING_SIZE);
    footprint_add(&footprint, 64 * STRETCH - 1, 65 * STRETCH);
    ck_assert(!footprint_may_have(&footprint, 63 * STRETCH - 1));
    ck_assert(footprint_may_have(&footprint, 63 * STRETCH));
    ck_assert(footprint_may_have(&footprint, 64 * STRETCH));
    ck_assert(footprint_may_have(&footprint, 66 * STRETCH - 1));
    ck_assert(!footprint_may_have(&footprint, 66 * STRETCH));
}

TEST(merged_footprints_are_walked_to_the_end_of_the_ring)
{
    struct footprint footprint = {0};
    struct footprint other = {0};
    footprint_add(&footprint, 0, 0);
    footprint_add(&other, UINT32_MAX, UINT32_MAX);
    footprint_merge(&footprint, &other);
    ck_assert_uint_eq(footprint_next(&footprint, 7), 7);
    ck_assert_uint_eq(footprint_next(&footprint, STRETCH + 7), RING_SIZE - STRETCH);
    ck_assert_uint_eq(footprint_next(&footprint, RING_SIZE), RING_SIZE);
}
