#include "route/operation/slow_path.h"

#include "route/core/cas_probe.h"
#include "route/operation/balance.h"
#include "route/operation/exclusive.h"
#include "route/operation/replica_set.h"

static void need_key_to_itself(struct operation *operation)
{
    if (operation->lock.clean)
        operation->lock.scope = KEY_LOCK_NO_SCOPE;
    key_lock_upgrade(&operation->lock);
}

static bool is_plain_read(const struct command *command)
{
    return command->verb == VERB_GET || command->verb == VERB_GETS;
}

static bool owes(const struct operation *operation, struct server *server)
{
    return health_find_pending_delete(&server->health, operation->key.key, operation->epoch) != 0;
}

/* The right to refresh an item is given once, so asking again would lose it. */
static bool wins_refresh(const struct operation *operation, const struct reply *hit)
{
    return operation->asked->command.verb == VERB_MG && reply_meta_flag(hit, 'W').data;
}

static void read_next(struct operation *operation);

static void finish_read(struct operation *operation, struct server *server,
                        const struct reply *reply)
{
    operation->read_from = server;
    operation_finish(operation, reply);
}

/* A miss falls to the next copy. A hit after a miss means that there is a repair to make. */
static void on_read(struct operation *operation, const struct reply *reply)
{
    struct server *server = operation->live[operation->at++];
    if (reply_is_hit(reply)) {
        if ((operation->replica_missed && !wins_refresh(operation, reply)) ||
            operation_is_leftover(operation, server, reply))
            need_key_to_itself(operation);
        else
            finish_read(operation, server, reply);
        return;
    }
    operation->replica_missed |= reply_is_miss(reply);
    if (operation->at < operation->live_count)
        read_next(operation);
    else if (operation->replica_missed && replica_set_find_sources(operation) > 0)
        need_key_to_itself(operation);
    else
        finish_read(operation, server, reply);
}

static void read_next(struct operation *operation)
{
    const struct command *command = &operation->asked->command;
    struct server *server = operation->live[operation->at];
    uint64_t watermark = operation_watermark(operation, server);
    if (owes(operation, server) ||
        (watermark && (!is_plain_read(command) || cas_probe_is_needed(server, watermark))))
        need_key_to_itself(operation);
    else if (watermark)
        operation_inspect(operation, server, on_read);
    else
        operation_send(operation, server, *command, on_read);
}

/* Whether the client's command can simply go to the one server that the key is on. */
static bool is_simple(struct operation *operation, bool clean)
{
    struct server *owner = operation_primary(operation);
    return operation->replica_count == 1 && !operation->failed_over && !owes(operation, owner) &&
           (clean || (operation_watermark(operation, owner) == 0 &&
                      replica_set_find_sources(operation) == 0));
}

static void on_simple_reply(struct operation *operation, const struct reply *reply)
{
    if (reply->kind == REPLY_FAILED && operation_writes(operation) &&
        exclusive_can_retry(operation, !reply->unsent))
        need_key_to_itself(operation);
    else
        operation_finish(operation, reply);
}

static void on_locked(struct key_lock *lock)
{
    struct operation *operation = CONTAINER_OF(lock, struct operation, lock);
    const struct command *command = &operation->asked->command;
    if (lock->exclusive) {
        exclusive_run(operation);
        return;
    }
    replica_set_plan(operation);
    if (command->verb != VERB_NONE && is_simple(operation, lock->clean)) {
        operation_send(operation, operation_primary(operation), *command, on_simple_reply);
    } else if (command->verb == VERB_NONE || operation_writes(operation) || lock->clean) {
        need_key_to_itself(operation);
    } else {
        if (operation->pool->config->balance_percent)
            balance_choose(operation);
        read_next(operation);
    }
}

static void on_admitted(struct task *task)
{
    struct operation *operation = CONTAINER_OF(task, struct operation, admission);
    bool exclusive = operation->asked->command.verb == VERB_NONE;
    if (operation_writes(operation)) {
        replica_set_plan(operation);
        exclusive = !is_simple(operation, false);
    }
    operation_lock(operation, exclusive, on_locked);
}

/* Whether threads under an earlier ring may put the key elsewhere. A change can give a key another
 * stand-in although its copies stay. */
static bool may_be_disputed(struct operation *operation)
{
    const struct history *history = &operation->pool->history;
    return (operation->pool->config->failover && history_has_moving_keys(history)) ||
           history_moved_recently(history, &operation->key);
}

void slow_path_send(struct view *view, const struct pool *pool, const struct hashed_key *key,
                    bool counted, struct request *request)
{
    struct operation *operation = operation_create(view, pool, key, request);
    if (!operation) {
        request_fail(request, OUT_OF_MEMORY_LINE);
        return;
    }
    if (counted) {
        operation->count = &view->router->operations_by_hash[key->hash % ROUTER_OPERATION_COUNTS];
        ++*operation->count;
        view->router->counted_operations++;
    }
    operation->admission.run = on_admitted;
    if (!view->settled && may_be_disputed(operation))
        view_await(view, &operation->admission);
    else
        on_admitted(&operation->admission);
}

static void on_replayed(struct operation *operation, const struct reply *failure)
{
    operation_finish(operation, failure ? failure : &(struct reply){REPLY_OK});
}

static void on_locked_for_replay(struct key_lock *lock)
{
    struct operation *operation = CONTAINER_OF(lock, struct operation, lock);
    if (lock->clean)
        need_key_to_itself(operation);
    else
        operation_replay_delete(operation, operation->replay_server, true, on_replayed);
}

void slow_path_replay_delete(struct view *view, const struct pool *pool, struct server *server,
                             struct request *request)
{
    struct hashed_key key = placement_hash(pool->placement, request->command.key);
    struct operation *operation = operation_create(view, pool, &key, request);
    if (!operation) {
        request_fail(request, OUT_OF_MEMORY_LINE);
        return;
    }
    operation->replay_server = server;
    operation->epoch = HEALTH_FIRST_EPOCH;
    operation_lock(operation, true, on_locked_for_replay);
}
