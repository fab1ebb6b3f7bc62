#include "unit.h"

TEST_EACH(bytes_leave_in_the_order_that_they_came, 10)
{
    uint64_t seed = (uint64_t)_i;
    struct output output = {0};
    struct text model = {0};
    size_t consumed = 0;
    struct block *block = block_create(32 * KIB);
    for (size_t i = 0; i < 32 * KIB; i++)
        block->bytes[i] = (char)('a' + unit_random(&seed, 26));
    for (int step = 0; step < 300; step++) {
        size_t length = unit_random(&seed, 1U << unit_random(&seed, 15));
        struct slice slice = {{block->bytes + unit_random(&seed, 1000), length}, block};
        struct output other = {0};
        output_append_slice(unit_random(&seed, 2) ? &output : &other, slice);
        output_move(&output, &other);
        text_append(&model, slice.bytes);
        size_t written = size_min(output.bytes, unit_random(&seed, 1000));
        output_consume(&output, written);
        consumed += written;
        ASSERT_QUIETLY(output.bytes == model.length - consumed && !other.first);
    }
    ck_assert(strcmp(unit_drain(&output), text_string(&model) + consumed) == 0);
    ck_assert_ptr_null(output.first);
    ck_assert_uint_eq(block->references, 1);
    block_release(block);
    text_free(&model);
}

TEST(a_large_slice_is_shared_and_a_small_one_copied)
{
    struct output output = {0};
    struct iovec pieces[3];
    struct block *block = block_create(16 * KIB);
    memset(block->bytes, 'v', 16 * KIB);
    output_append_slice(&output, (struct slice){{block->bytes, 8 * KIB}, block});
    output_append_slice(&output, (struct slice){{block->bytes, 10}, block});
    ck_assert_uint_eq(output_gather(&output, pieces, 3), 2);
    ck_assert_ptr_eq(pieces[0].iov_base, block->bytes);
    ck_assert_uint_eq(block->references, 2);
    output_clear(&output);
    ck_assert_uint_eq(block->references, 1);
    block_release(block);
}

TEST(a_hole_moves_with_the_bytes)
{
    struct output output = {0};
    output_move(&output, &(struct output){.failed = true});
    ck_assert(output.failed);
}
