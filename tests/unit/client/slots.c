#include "client/slots.h"

#include "unit.h"

static struct slot *add(struct slots *slots, enum verb verb, struct reply_format format)
{
    struct parsed parsed = {.command = {.verb = verb, .key = SPAN("key")}, .format = format};
    return slots_add(slots, &parsed);
}

static void answer(struct slot *slot, const char *text)
{
    struct reply reply;
    size_t bytes = 0;
    ASSERT_QUIETLY(reply_parse((struct slice){span_of(text)}, &reply, &bytes) == REPLY_COMPLETE);
    slot_answer(slot, &reply);
}

TEST_EACH(answers_leave_in_the_order_asked_as_soon_as_they_can, 24)
{
    static const char *const replies[] = {"VALUE key 0 1\r\nx\r\n", "END\r\n", "1\r\n", "2\r\n"};
    static const size_t bytes_before[] = {0, 18, 23, 23, 26};
    struct output output = {0};
    struct slots slots;
    struct slot *open[4];
    slots_setup(&slots, &output);
    open[0] = add(&slots, VERB_GET, (struct reply_format){.continued = true});
    open[1] = add(&slots, VERB_GET, (struct reply_format){0});
    open[2] = add(&slots, VERB_INCR, (struct reply_format){.noreply = true});
    open[3] = add(&slots, VERB_INCR, (struct reply_format){0});
    size_t unanswered[] = {0, 1, 2, 3};
    size_t done = 0;
    for (size_t left = 4, permutation = (size_t)_i; left; permutation /= left--) {
        size_t index = unanswered[permutation % left];
        unanswered[permutation % left] = unanswered[left - 1];
        answer(open[index], replies[index]);
        open[index] = NULL;
        while (done < 4 && !open[done])
            done++;
        ck_assert_uint_eq(output.bytes, bytes_before[done]);
    }
    ck_assert_str_eq(unit_drain(&output), "VALUE key 0 1\r\nx\r\nEND\r\n2\r\n");
    ck_assert(!slots.first && slots.cost == 0 && slots.held_bytes == 0);
}

/* Asks as many gets as there is room for, answers each with `reply`, and returns how many. */
static size_t round_of_gets(struct slots *slots, const char *reply)
{
    size_t count = 0;
    for (; slots_have_room(slots, false); count++) {
        ASSERT_QUIETLY(count < 10000);
        add(slots, VERB_GET, (struct reply_format){0});
    }
    while (slots->first) {
        answer(slots->first, reply);
        output_clear(slots->output);
    }
    return count;
}

TEST(the_window_grows_to_a_bound_with_small_replies_and_shrinks_with_large_ones)
{
    struct output output = {0};
    struct text large = {0};
    struct slots slots;
    slots_setup(&slots, &output);
    text_printf(&large, "VALUE key 0 %d\r\n%*s\r\n", 1 << 20, 1 << 20, "");
    size_t first = round_of_gets(&slots, "END\r\n");
    for (int i = 0; i < 50; i++)
        round_of_gets(&slots, "END\r\n");
    size_t most = round_of_gets(&slots, "END\r\n");
    ck_assert_uint_gt(most, first);
    ck_assert_uint_eq(round_of_gets(&slots, text_string(&large)), most);
    size_t least = round_of_gets(&slots, "END\r\n");
    ck_assert(least >= 1 && least <= 8);
    text_free(&large);
}

TEST(a_client_that_does_not_read_has_no_room_until_it_does)
{
    static const char unread[MIB];
    struct output output = {0};
    struct slots slots;
    slots_setup(&slots, &output);
    output_append(&output, (struct span){unread, sizeof unread});
    ck_assert(!slots_have_room(&slots, false));
    output_consume(&output, sizeof unread);
    ck_assert(slots_have_room(&slots, false));
}

TEST(a_large_value_takes_the_room_until_it_is_stored)
{
    struct output output = {0};
    struct slots slots;
    struct block *block = block_create(4 * MIB);
    struct parsed parsed = {
        .command = {.verb = VERB_SET, .value = {{block->bytes, 4 * MIB}, block}}};
    slots_setup(&slots, &output);
    struct slot *slot = slots_add(&slots, &parsed);
    ck_assert(!slots_have_room(&slots, false));
    answer(slot, "STORED\r\n");
    ck_assert(slots_have_room(&slots, false));
    ck_assert_uint_eq(block->references, 1);
    block_release(block);
    output_clear(&output);
}
