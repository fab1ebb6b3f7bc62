/* A client's commands from being parsed until their answers are in its output. Replies come in any
 * order; the slots put them back in the order asked, and say when the client has enough open. */
#pragma once

#include "backend/request.h"
#include "protocol/client/parsed.h"

struct slot {
    struct request request;
    struct reply_format format;
    struct slots *slots;
    struct slot *next;
    /* Its answer, while an earlier one is missing. */
    struct output held;
    uint64_t started_us; /* 0 unless it is metered */
    uint32_t bytes;
    uint8_t cost;
    bool answered;
    char text[]; /* the command's key and options */
};

struct slots {
    struct slot *first;
    struct slot *last;
    struct output *output;
    /* What the slots cost now, and how much they may. */
    uint32_t cost;
    uint32_t window;
    /* Values on their way to servers, and answers held back. */
    size_t value_bytes;
    size_t held_bytes;
    /* Set when a whole command's answer has gone into the output; the owner clears it. */
    bool completed;
};

void slots_setup(struct slots *slots, struct output *output);

/* Whether the client may have another command. A `low_memory` one may have much less open. */
bool slots_have_room(const struct slots *slots, bool low_memory);

/* Nobody will read the answers: frees those that are held, and writes no more. */
void slots_abandon(struct slots *slots);

/* Adds a slot with its own copy of the command. NULL if memory ran out. */
struct slot *slots_add(struct slots *slots, const struct parsed *parsed);

/* Gives a slot its reply, NULL for VERB_NONE. The slot may be freed. */
void slot_answer(struct slot *slot, const struct reply *reply);
