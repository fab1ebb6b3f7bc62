#include "distribution/core/hash_bitmap.h"

#include "unit.h"

enum { STRETCH = 1 << HASH_BITMAP_SHIFT };

TEST(a_hash_bitmap_has_the_whole_stretches_that_an_arc_touches)
{
    struct hash_bitmap bitmap = {0};
    ck_assert_uint_eq(hash_bitmap_next(&bitmap, 0), RING_SIZE);
    hash_bitmap_add(&bitmap, 64 * STRETCH - 1, 65 * STRETCH);
    ck_assert(!hash_bitmap_may_have(&bitmap, 63 * STRETCH - 1));
    ck_assert(hash_bitmap_may_have(&bitmap, 63 * STRETCH));
    ck_assert(hash_bitmap_may_have(&bitmap, 64 * STRETCH));
    ck_assert(hash_bitmap_may_have(&bitmap, 66 * STRETCH - 1));
    ck_assert(!hash_bitmap_may_have(&bitmap, 66 * STRETCH));
}

TEST(merged_hash_bitmaps_are_walked_to_the_end_of_the_ring)
{
    struct hash_bitmap bitmap = {0};
    struct hash_bitmap other = {0};
    hash_bitmap_add(&bitmap, 0, 0);
    hash_bitmap_add(&other, UINT32_MAX, UINT32_MAX);
    hash_bitmap_merge(&bitmap, &other);
    ck_assert_uint_eq(hash_bitmap_next(&bitmap, 7), 7);
    ck_assert_uint_eq(hash_bitmap_next(&bitmap, STRETCH + 7), RING_SIZE - STRETCH);
    ck_assert_uint_eq(hash_bitmap_next(&bitmap, RING_SIZE), RING_SIZE);
}
