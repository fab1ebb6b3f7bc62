/* The slow path, for a key that may need more than one command to one server. That is a key that is
 * moving, has replicas or may fail over, or whose server has missed writes or may hold leftovers.
 *
 * The request becomes an operation, which takes the lock of the key. A read shares the lock, and so
 * does a write that turns out to need only one command. Anything else locks the key exclusively.
 *
 * With each function, the caller holds the view until the request's callback, which may come before
 * the function returns.
 */
#pragma once

#include "route/core/router.h"

/* Carries out a client's command.
 *
 * Set `counted` if the request takes the slow path only because its server is unhealthy. The server
 * may recover at any moment. Until the request ends, slow_path_is_busy sends later commands for the
 * key down the slow path too, so that they cannot overtake it. */
void slow_path_send(struct view *view, const struct pool *pool, const struct hashed_key *key,
                    bool counted, struct request *request);

/* Whether this thread has a counted request for the key, or for another key that shares its count.
 */
static inline bool slow_path_is_busy(const struct router *router, const struct hashed_key *key)
{
    return router->counted_operations &&
           router->operations_by_hash[key->hash % ROUTER_OPERATION_COUNTS];
}

/* The requests of the two functions below need no verb, only `key` and `binary_key`. */

/* Moves the key off its old owners. The reply is REPLY_OK if an old owner had the key,
 * REPLY_NOT_FOUND if none had, REPLY_NOT_STORED if a server that should have the key could not be
 * given it, or an error. */
void slow_path_move(struct view *view, const struct pool *pool, struct request *request);

/* Deletes the key on the server, if the server's journal still has a pending delete of it. The
 * reply is REPLY_OK, or an error. */
void slow_path_replay_delete(struct view *view, const struct pool *pool, struct server *server,
                             struct request *request);
