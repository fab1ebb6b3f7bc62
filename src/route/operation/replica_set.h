/* Which servers an errand works with, when some of a key's copies are down or cannot be trusted. */
#pragma once

#include "route/operation/operation.h"

/* Fills in `live`: the copies that are up and have not failed this errand or, with failover and no
 * copy up, the next server that is. If there is none it returns false, and `live` is one copy,
 * which will most likely give the error. */
bool replica_set_plan(struct operation *operation);

/* Takes a server that has failed out of `live`. */
void replica_set_drop(struct operation *operation, const struct server *server);

/* Under an exclusive turn, sees to it that each live server has the current item or none: settles
 * its debt and deletes its leftover. A server where that fails is dropped. `then` gets NULL, or the
 * failure of the last one. */
void replica_set_prepare(struct operation *operation, operation_step *then);

/* Fills in `sources`, and returns how many there are. */
size_t replica_set_find_sources(struct operation *operation);

/* Journals the key for each copy that is not in `live`. */
void replica_set_add_pending_deletes(struct operation *operation, enum missed_write missed);
