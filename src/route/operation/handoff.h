/* Takes a key off the old owners in `operation->sources`, under an exclusive turn. */
#pragma once

#include "route/operation/operation.h"

/* Moves the item to the owner, if one of them has it. `then` gets NULL, or the owner's failure. */
void move_to_owner(struct operation *operation, operation_step *then);

/* Deletes it on all of them. `then` gets NULL. */
void move_discard(struct operation *operation, operation_step *then);
