/* The phases that take a key off its old owners, which are in `operation->sources`. This is where a
 * key is moved, for a client and for the sweep alike. Both phases need the exclusive lock. */
#pragma once

#include "route/core/own_keys.h"
#include "route/operation/step.h"

struct handoff {
    struct step step;
    phase_done *done;
    size_t at; /* index of the source that is being worked on */

    uint64_t old_cas; /* of the item on the source */
    uint64_t new_cas; /* of the item on the primary */
    bool added;       /* the primary has stored the item */
    union {
        struct command add; /* holds the fetched value until the primary has answered */
        char test_key[OWN_KEY_BYTES];
    };
};

/* Moves the item to the primary, if an old owner has it. If no replica can be given the item, it
 * stays where it is, and that old owner becomes the primary. `done` gets NULL, or the primary's
 * failure. */
void handoff_move(struct handoff *phase, struct operation *operation, phase_done *done);

/* Deletes the key on every old owner, before a set or a delete. `done` gets NULL. */
void handoff_clear(struct handoff *phase, struct operation *operation, phase_done *done);
