/* The phases that take a key off its old owners, which are in `operation->sources`. This is where a
 * key is moved, for a client and for the sweep alike. Both phases need the exclusive lock. */
#pragma once

#include "route/core/cas_probe.h"
#include "route/operation/step.h"

struct handoff {
    struct step step;
    phase_done *done;
    size_t at; /* index of the source that is being worked on */

    struct block *value; /* holds the fetched value until the primary has answered */
    uint64_t old_cas;    /* of the item on the source */
    bool added;          /* the primary has stored the item */
    uint64_t new_cas;    /* of the item on the primary */
    char test_key[CAS_PROBE_KEY_BYTES];
};

/* Moves the item to the primary, if an old owner has it. `done` gets NULL, or the primary's
 * failure. */
void handoff_move(struct handoff *phase, struct operation *operation, phase_done *done);

/* Deletes the key on every old owner, before a set or a delete. `done` gets NULL. */
void handoff_clear(struct handoff *phase, struct operation *operation, phase_done *done);
