/* Copies an item from one server to another, with its flags, the time that it has left, and its
 * CAS token if a client chose that. */
#pragma once

#include "route/operation/step.h"

/* The modes of the meta command `ms`. */
enum item_mode { ITEM_ADD = 'E', ITEM_SET = 'S' };

/* Asks for the item's value, flags, time left and CAS. A hit is a REPLY_VA. It also looks for a
 * flush notice on the server, which can shorten the time that the item has left. */
void item_fetch(struct step *step, struct server *server, step_done *done);

/* Whether the reply to item_fetch is an item that may be stored elsewhere. Such an item is no
 * leftover, is neither stale nor a placeholder for a refresh, and has `least_left_s` or more left.
 */
bool item_can_be_copied(const struct operation *operation, const struct server *server,
                        const struct reply *fetched, uint64_t least_left_s);

/* Makes the `ms` command that stores the fetched item and returns its new CAS. The caller releases
 * `store->value.block` after the reply. Returns false, with nothing to release, if memory ran out.
 */
bool item_make_store(struct step *step, const struct reply *fetched, enum item_mode mode,
                     struct command *store);
