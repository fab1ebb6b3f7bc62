/* The route for a key that needs more than one command to one server: it is moving, has replicas or
 * may fail over, or its server has missed writes or holds leftovers.
 *
 * The request becomes an errand with a turn on the key. Reads, and writes that turn out to need no
 * care, share their turn; everything else is exclusive.
 */
#pragma once

#include "route/core/router.h"

/* `hash` is the key's on the pool's ring. A command of VERB_NONE only moves its key; its reply is
 * REPLY_OK if the key was on an old owner, REPLY_NOT_FOUND if not, or an error.
 *
 * A `counted` one is here because of its server's health. That can mend at any time, so until it
 * ends slow_path_is_busy holds for its key, lest a later command pass it on the plain path. */
void slow_path_send(struct view *view, const struct pool *pool, const struct hashed_key *key,
                    bool counted, struct request *request);

static inline bool slow_path_is_busy(const struct router *router, const struct hashed_key *key)
{
    return router->counted_operations &&
           router->operations_by_hash[key->hash % ROUTER_OPERATION_COUNTS];
}

/* Deletes the request's key on the server, if that is still in its journal. Its reply is REPLY_OK
 * or the failure. */
void slow_path_replay_delete(struct view *view, const struct pool *pool, struct server *server,
                             struct request *request);
