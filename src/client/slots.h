/* A slot holds one of a client's commands, from parsing until its answer is in the client's output.
 * Replies come in any order, and the slots put them back in the order asked. The slots also limit
 * how much a client may have open. */
#pragma once

#include "backend/request.h"
#include "protocol/client/parsed.h"

struct slot {
    struct request request;
    struct reply_format format;
    struct slots *slots;
    struct slot *next;
    /* The slot's answer, while an earlier slot is still unanswered. */
    struct output held;
    uint64_t started_us; /* 0 unless it is metered */
    uint32_t bytes;
    uint8_t cost;
    bool answered;
    char text[]; /* the command's key, any long key of the client, and the options */
};

struct slots {
    struct slot *first;
    struct slot *last;
    struct output *output;
    /* The total cost of the open slots, and the limit on that total. slots.c explains both. */
    uint32_t cost;
    uint32_t window;
    /* Values on their way to servers, and answers held back. */
    size_t value_bytes;
    size_t held_bytes;
    /* Set when a whole command's answer has gone into the output; the owner clears it. */
    bool completed;
};

void slots_setup(struct slots *slots, struct output *output);

/* Whether the client may start another command. With `low_memory`, the limits are much lower. */
bool slots_have_room(const struct slots *slots, bool low_memory);

/* Call it when nobody will read the answers. Frees the held answers, and writes no further
 * answers. */
void slots_abandon(struct slots *slots);

/* Whether a command that could change an item is still unanswered. */
bool slots_have_open_write(const struct slots *slots);

/* Adds a slot with its own copy of the command. NULL if memory ran out. */
struct slot *slots_add(struct slots *slots, const struct parsed *parsed);

/* Gives a slot its reply, which is NULL for VERB_NONE. This call may free the slot. */
void slot_answer(struct slot *slot, const struct reply *reply);
