/* Carrying an item from one server to another, with its flags and the time that it has left. */
#pragma once

#include "route/operation/operation.h"

/* The reply is REPLY_VA for a hit. */
void item_fetch(struct operation *operation, struct server *server, operation_step *next_step);

/* Whether a fetched item may be stored elsewhere: it is no leftover, is not stale or a placeholder,
 * and has at least `least_left_s` to live. */
bool item_is_sound(struct operation *operation, const struct server *server,
                   const struct reply *fetched, uint64_t least_left_s);

/* The `ms` that stores a sound item, in mode 'E' (add) or 'S' (set), and returns its CAS. Its value
 * is `operation->value`, which the caller releases after the reply. VERB_NONE if memory ran out. */
struct command item_store(struct operation *operation, const struct reply *fetched, char mode);
