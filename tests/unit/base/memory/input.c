#include "base/memory/input.h"

#include "unit.h"

static void receive(struct input *input, char byte, size_t count)
{
    while (count) {
        size_t room = 0;
        char *to = input_reserve(input, &room);
        ck_assert(to && room);
        room = size_min(room, count);
        memset(to, byte, room);
        input_commit(input, room);
        count -= room;
    }
}

TEST(unread_bytes_stay_in_one_piece_as_the_input_grows)
{
    struct input input = {0};
    receive(&input, 'a', 10);
    input_consume(&input, 8);
    receive(&input, 'b', MIB);
    receive(&input, '\0', 1);
    ck_assert_uint_eq(input.unread.bytes.length, MIB + 3);
    ck_assert_mem_eq(input.unread.bytes.data, "aa", 2);
    ck_assert_uint_eq(strspn(input.unread.bytes.data + 2, "b"), MIB);
    input_free(&input);
}

TEST(a_value_of_known_size_is_read_without_being_moved_again)
{
    struct input input = {.needed_bytes = 3 * MIB};
    receive(&input, 'a', 1);
    const char *start = input.unread.bytes.data;
    receive(&input, 'b', 3 * MIB - 1);
    ck_assert_ptr_eq(input.unread.bytes.data, start);
    input_free(&input);
}

TEST(a_small_remainder_holds_little_memory_and_none_holds_none)
{
    struct input input = {0};
    receive(&input, 'a', 3);
    input_trim(&input);
    ASSERT_SPAN(input.unread.bytes, "aaa");
    ck_assert_uint_lt(input.unread.block->capacity, KIB);
    input_consume(&input, 3);
    input_trim(&input);
    ck_assert_ptr_null(input.unread.block);
}
