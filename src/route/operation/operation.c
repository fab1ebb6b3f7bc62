#include "route/operation/operation.h"

#include "base/core/clock.h"
#include "base/log/log.h"
#include "route/core/direct.h"

void operation_setup(struct operation *operation, enum operation_kind kind, struct view *view,
                     const struct pool *pool, const struct hashed_key *key, struct request *asked)
{
    *operation =
        (struct operation){.kind = kind, .asked = asked, .view = view, .pool = pool, .key = *key};
    replica_set_setup(&operation->replicas, pool, &operation->key);
}

void operation_lock(struct operation *operation, bool exclusive,
                    void (*granted)(struct key_lock *lock))
{
    struct router *router = operation->view->router;
    struct request *asked = operation->asked;
    operation->lock = (struct key_lock){router->backends.loop, granted, exclusive,
                                        operation->pool->serial, operation->pool->state};
    if (!key_lock_acquire(&router->shared->key_locks, &operation->lock, operation->key.key)) {
        operation->destroy(operation);
        request_fail(asked, OUT_OF_MEMORY_LINE);
    }
}

void operation_send(const struct operation *operation, struct server *server,
                    struct request *request)
{
    request->send_by_ms = operation->asked->send_by_ms;
    direct_send(operation->view->router, operation->pool, server, &operation->key, request);
}

bool operation_has_expired(const struct operation *operation)
{
    return request_has_expired(operation->asked, clock_now_ms());
}

/* A copied item can survive a flush_all: the proxy fetches the item, both servers are flushed, and
 * then the proxy stores the item. */
static bool may_have_escaped_flush(const struct operation *operation)
{
    const struct pool_state *state = operation->pool->state;
    const struct findings *found = &operation->found;
    bool is_new = command_only_creates(&operation->asked->command) && !found->item_elsewhere;
    return !stamp_is_quiet(found->flush_stamp) || found->flush_stamp != state->flush_stamp ||
           (!is_new && flush_window_is_open(&state->flush_window));
}

static bool may_have_left_old_value(struct operation *operation)
{
    const struct findings *found = &operation->found;
    /* Without the lock, another proxy may have written or copied the key at the same time. */
    if (found->lost_server_lock && (found->copied_item || operation_writes(operation)))
        return true;
    /* If the handoff ended meanwhile, this write may lie above the old owner's watermark. */
    if (found->fallback && operation_writes(operation) &&
        !history_has_source(&operation->pool->history, &operation->key, found->fallback))
        return true;
    return found->copied_item && may_have_escaped_flush(operation);
}

static void schedule_delete(const struct operation *operation, struct server *server)
{
    health_add_pending_delete(&server->health, operation->key.key, WRITE_MUST_INVALIDATE);
}

void operation_finish(struct operation *operation, const struct reply *reply)
{
    const struct findings *found = &operation->found;
    if (may_have_left_old_value(operation)) {
        for (size_t i = 0; i < operation->replicas.live_count; i++)
            schedule_delete(operation, operation->replicas.live[i]);
    }
    /* Journal the key only now, after the write. If the journal is full, the server is distrusted,
     * and that hides only items that were stored earlier. */
    if (found->unrecorded_failover_server)
        schedule_delete(operation, found->unrecorded_failover_server);
    struct request *asked = operation->asked;
    if (found->read_from || operation->replicas.live_count)
        asked->served_by = found->read_from ? found->read_from : operation_primary(operation);
    /* The reply may be `kept`, so it is copied out before the operation is freed. */
    struct block *kept = operation->kept.value.block;
    struct reply answer = *reply;
    key_lock_release(&operation->lock);
    operation->destroy(operation);
    asked->done(asked, &answer);
    block_release(kept);
}

bool operation_has_effect(const struct operation *operation, enum effect effect)
{
    return operation->kind == OPERATION_CLIENT &&
           command_effect(&operation->asked->command) == effect;
}

bool operation_writes(const struct operation *operation)
{
    return operation->kind == OPERATION_CLIENT && command_changes_item(&operation->asked->command);
}

void operation_note_refusal(struct operation *operation, struct server *server, struct span refusal)
{
    log_write(LOG_WARNING, "%sserver %s refused to store an item that it should hold: %.*s",
              operation->pool->log_prefix, server->address.text, SPAN_ARGUMENTS(refusal));
    operation->found.copy_refused = true;
    replica_set_demote(&operation->replicas, server);
}

bool operation_choose_replicas(struct operation *operation)
{
    /* A move never fails over. The key would be deleted on the failover server when the outage
     * ends, and would then be lost. */
    bool may_fail_over = operation->pool->config->failover && operation->kind == OPERATION_CLIENT;
    operation->found.fallback = NULL;
    return replica_set_choose(&operation->replicas, pool_epoch(operation->pool), may_fail_over);
}

size_t operation_find_sources(struct operation *operation)
{
    const struct pool *pool = operation->pool;
    struct source_list *sources = &operation->sources;
    size_t count = history_sources(&pool->history, &operation->key, operation_primary(operation),
                                   sources->servers);
    /* An old owner that is a replica again is no source. */
    sources->count = 0;
    for (size_t i = 0; i < count; i++) {
        if (!placement_has_replica(pool->placement, &operation->key, sources->servers[i]))
            sources->servers[sources->count++] = sources->servers[i];
    }
    return sources->count;
}

bool operation_has_pending_delete(const struct operation *operation, struct server *server)
{
    return health_find_pending_delete(&server->health, operation->key.key,
                                      operation->replicas.epoch) != 0;
}

bool operation_is_leftover(const struct operation *operation, const struct server *server,
                           const struct reply *reply)
{
    return reply_is_hit(reply) &&
           watermark_covers(operation_watermark(operation, server), reply_cas(reply));
}

void operation_keep(struct operation *operation, const struct reply *reply)
{
    struct reply kept = *reply;
    if (!reply_keep(&kept))
        kept = reply_of_line(REPLY_FAILED, OUT_OF_MEMORY_LINE);
    block_release(operation->kept.value.block);
    operation->kept = kept;
}
