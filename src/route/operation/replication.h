/* Keeping the live copies of a key alike, under an exclusive turn. A copy that fails is dropped
 * from `live`, so that the caller can journal it. */
#pragma once

#include "route/operation/operation.h"

/* Sends the client's set or delete to all at once. `then` gets the reply that speaks for them: a
 * success if there was one. */
void replicas_write(struct operation *operation, operation_step *then);

/* If the owner lacks the item and another copy has it, gives it to the owner. `then` gets NULL, or
 * the owner's failure. */
void replicas_repair_owner(struct operation *operation, operation_step *then);

/* Makes the others as the owner now is: they get its item, or are deleted. `then` gets NULL. */
void replicas_follow(struct operation *operation, operation_step *then);
