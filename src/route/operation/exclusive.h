/* What an errand does when it has its key to itself.
 *
 * First each live server is left with the current item or none. A set or delete then clears the old
 * owners and goes to every copy. For any other command the item is brought to the owner, from
 * another copy or an old owner; the owner decides, and the other copies follow. Copies that missed
 * a write are journalled before it is acknowledged.
 */
#pragma once

#include "route/operation/operation.h"

void exclusive_run(struct operation *operation);

/* Drops the owner, which has failed. Returns whether the client's command can go to another server:
 * there is one, and the command was not sent or does the same if it is carried out twice. */
bool exclusive_can_retry(struct operation *operation, bool was_sent);
