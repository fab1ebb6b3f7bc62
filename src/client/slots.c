#include "client/slots.h"

#include "base/core/macros.h"
#include "base/memory/recycle.h"
#include "protocol/client/answer.h"

/* The window limits a client's memory by limiting the total cost of its open commands. The proxy
 * cannot limit the replies themselves: their size is unknown until they come, and a shared
 * connection cannot wait for one client to read.
 *
 * The window starts small, grows with each small reply, and shrinks at once with a large reply. A
 * further key of a multi-get costs less than a separate read, so that an ordinary multi-get goes
 * out in one piece.
 */
enum { READ_COST = 4, OTHER_COST = 1, LEAST_WINDOW = 8, FIRST_WINDOW = 128, MOST_WINDOW = 512 };
#define REPLY_BYTES_PER_WINDOW (8 * MIB)

#define MOST_VALUE_BYTES (4 * MIB)
#define MOST_UNWRITTEN_BYTES (1 * MIB)

enum { LOW_MEMORY_WINDOW = 32 };
#define LOW_MEMORY_BYTES (64 * KIB)

void slots_setup(struct slots *slots, struct output *output)
{
    *slots = (struct slots){.output = output, .window = FIRST_WINDOW};
}

bool slots_have_room(const struct slots *slots, bool low_memory)
{
    size_t unwritten_bytes = slots->output->bytes + slots->held_bytes;
    if (low_memory && (slots->cost >= LOW_MEMORY_WINDOW ||
                       slots->value_bytes + unwritten_bytes >= LOW_MEMORY_BYTES))
        return false;
    return slots->cost < slots->window && slots->value_bytes < MOST_VALUE_BYTES &&
           unwritten_bytes < MOST_UNWRITTEN_BYTES;
}

void slots_abandon(struct slots *slots)
{
    for (struct slot *slot = slots->first; slot; slot = slot->next) {
        slot->format.noreply = true;
        output_clear(&slot->held);
    }
    slots->held_bytes = 0;
}

bool slots_have_open_write(const struct slots *slots)
{
    for (const struct slot *slot = slots->first; slot; slot = slot->next) {
        if (!slot->answered && command_changes_reads(&slot->request.command))
            return true;
    }
    return false;
}

/* The meta and binary protocols express a multi-get as quiet reads, so those cost as little as its
 * keys. */
static uint8_t cost_of(const struct parsed *parsed)
{
    bool in_batch = parsed->format.continued || parsed->format.quiet;
    return command_has(&parsed->command, TRAIT_READS) && !in_batch ? READ_COST : OTHER_COST;
}

struct slot *slots_add(struct slots *slots, const struct parsed *parsed)
{
    const struct command *asked = &parsed->command;
    struct span keys = {asked->key.data, asked->key.length + parsed->format.long_key_bytes};
    size_t bytes = sizeof(struct slot) + keys.length + asked->options.length;
    struct slot *slot = recycle_take(bytes);
    if (!slot)
        return NULL;
    struct command *command = &slot->request.command;
    *command = *asked;
    if (asked->value.block && !slice_keep(&command->value)) {
        recycle_give(slot, bytes);
        return NULL;
    }
    command->key.data = slot->text;
    command->options.data = span_put(slot->text, keys);
    span_put(slot->text + keys.length, asked->options);

    slot->request.urgent = slot->request.disposable = false;
    slot->request.send_by_ms = 0;
    slot->format = parsed->format;
    slot->slots = slots;
    slot->next = NULL;
    slot->held = (struct output){0};
    slot->started_us = 0;
    slot->bytes = (uint32_t)bytes;
    slot->cost = cost_of(parsed);
    slot->answered = false;

    if (slots->first)
        slots->last->next = slot;
    else
        slots->first = slot;
    slots->last = slot;
    slots->cost += slot->cost;
    slots->value_bytes += command->value.bytes.length;
    return slot;
}

static void adjust_window(struct slots *slots, size_t reply_bytes)
{
    if (reply_bytes * slots->window > REPLY_BYTES_PER_WINDOW)
        slots->window = (uint32_t)size_max(REPLY_BYTES_PER_WINDOW / reply_bytes, LEAST_WINDOW);
    else if (slots->window < MOST_WINDOW)
        slots->window++;
}

static void drop_first(struct slots *slots)
{
    struct slot *slot = slots->first;
    slots->first = slot->next;
    slots->cost -= slot->cost;
    slots->completed |= !slot->format.continued;
    recycle_give(slot, slot->bytes);
}

/* Prefetches the next held answer and the slot after it. Held answers were allocated in the order
 * in which the servers replied, so consecutive answers are far apart in memory. */
static void prefetch_after(const struct slot *slot)
{
    enum { SMALL_ANSWER_BYTES = 192 };
    if (!slot->next)
        return;
    prefetch(slot->next->held.first, SMALL_ANSWER_BYTES);
    prefetch(slot->next->next, sizeof *slot);
}

void slot_answer(struct slot *slot, const struct reply *reply)
{
    struct slots *slots = slot->slots;
    struct command *command = &slot->request.command;
    bool is_first = slot == slots->first;
    answer_write(is_first ? slots->output : &slot->held, command, &slot->format, reply);
    if (reply)
        adjust_window(slots, reply->value.bytes.length);
    if (command->value.block) {
        slots->value_bytes -= command->value.bytes.length;
        block_release(command->value.block);
    }
    if (!is_first) {
        slot->answered = true;
        slots->held_bytes += slot->held.bytes;
        return;
    }
    drop_first(slots);
    while (slots->first && slots->first->answered) {
        prefetch_after(slots->first);
        slots->held_bytes -= slots->first->held.bytes;
        output_move(slots->output, &slots->first->held);
        drop_first(slots);
    }
}
