#include "route/operation/operation.h"

#include <stdio.h>

#include "backend/failure.h"
#include "base/memory/recycle.h"
#include "route/core/cas_probe.h"
#include "route/core/direct.h"

struct operation *operation_create(struct view *view, const struct pool *pool,
                                   const struct hashed_key *key, struct request *asked)
{
    size_t bytes = sizeof(struct operation) + pool->history.most_sources * sizeof(struct server *);
    struct operation *operation = recycle_take(bytes);
    if (!operation)
        return NULL;
    *operation =
        (struct operation){.asked = asked, .view = view, .pool = pool, .key = *key, .bytes = bytes};
    operation->replica_count =
        placement_walk(pool->placement, key, pool->placement->replicas, operation->replica_indexes);
    return operation;
}

static void destroy(struct operation *operation)
{
    if (operation->count) {
        --*operation->count;
        operation->view->router->counted_operations--;
    }
    recycle_give(operation, operation->bytes);
}

void operation_lock(struct operation *operation, bool exclusive,
                    void (*granted)(struct key_lock *lock))
{
    struct router *router = operation->view->router;
    struct request *asked = operation->asked;
    operation->lock =
        (struct key_lock){router->backends.loop, granted, exclusive, operation->pool->serial};
    if (!key_lock_acquire(&router->shared->key_locks, &operation->lock, operation->key.key)) {
        destroy(operation);
        request_fail(asked, OUT_OF_MEMORY_LINE);
    }
}

/* An item that is on its way between two servers escapes the flush of both. */
static bool may_have_escaped_flush(const struct operation *operation)
{
    const struct router_shared *shared = operation->view->router->shared;
    bool is_new = command_only_creates(&operation->asked->command) && !operation->found_elsewhere;
    return !stamp_is_quiet(operation->flush_stamp) ||
           operation->flush_stamp != shared->stamps.of_flushes ||
           (!is_new && flush_window_is_open(&shared->flush_window));
}

static void schedule_delete(struct operation *operation)
{
    for (size_t i = 0; i < operation->live_count; i++)
        health_add_pending_delete(&operation->live[i]->health, operation->key.key,
                                  WRITE_MUST_INVALIDATE);
}

void operation_finish(struct operation *operation, const struct reply *reply)
{
    if (operation->copied_item && may_have_escaped_flush(operation))
        schedule_delete(operation);
    /* Not sooner: a distrust covers only what was stored before it began. */
    if (operation->unrecorded_failover_server)
        health_add_pending_delete(&operation->unrecorded_failover_server->health,
                                  operation->key.key, WRITE_MUST_INVALIDATE);
    struct request *asked = operation->asked;
    if (operation->read_from || operation->live_count)
        asked->served_by =
            operation->read_from ? operation->read_from : operation_primary(operation);
    struct block *kept = operation->kept.value.block;
    struct reply answer = *reply;
    key_lock_release(&operation->lock);
    destroy(operation);
    asked->done(asked, &answer);
    block_release(kept);
}

bool operation_writes(const struct operation *operation)
{
    const struct command *command = &operation->asked->command;
    return command->verb != VERB_NONE &&
           (command_effect(command) != EFFECT_READS || command_reads_and_touches(command));
}

static void on_reply(struct request *request, const struct reply *reply)
{
    struct operation *operation = CONTAINER_OF(request, struct operation, request);
    operation->next_step(operation, reply);
}

void operation_send(struct operation *operation, struct server *server, struct command command,
                    operation_step *next_step)
{
    bool own_key = command.key.length && command.key.data != operation->key.key.data;
    if (!own_key)
        command.key = operation->key.key;
    operation->request =
        (struct request){.command = command, .done = on_reply, .disposable = own_key};
    operation->next_step = next_step;
    direct_send(operation->view->router, operation->pool, server, &operation->key,
                &operation->request);
}

struct command operation_meta(struct operation *operation, enum verb verb, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(operation->options, sizeof operation->options, format, arguments);
    va_end(arguments);
    return (struct command){.verb = verb,
                            .key = operation->key.key,
                            .binary_key = operation->asked->command.binary_key,
                            .options = span_of(operation->options)};
}

void operation_keep(struct operation *operation, const struct reply *reply)
{
    struct reply kept = *reply;
    if (!reply_keep(&kept))
        kept = reply_of_line(REPLY_FAILED, OUT_OF_MEMORY_LINE);
    block_release(operation->kept.value.block);
    operation->kept = kept;
}

/* Not `mg` where there is a choice: that would take the right to refresh a stale item. */
static void ask_quietly(struct operation *operation, struct server *server, enum verb verb,
                        operation_step *next_step)
{
    struct command command = {.verb = verb};
    if (command_hides_key(&operation->asked->command))
        command = operation_meta(operation, VERB_MG, " c u");
    operation_send(operation, server, command, next_step);
}

void operation_inspect(struct operation *operation, struct server *server,
                       operation_step *next_step)
{
    ask_quietly(operation, server, VERB_GETS, next_step);
}

void operation_peek(struct operation *operation, struct server *server, operation_step *next_step)
{
    ask_quietly(operation, server, VERB_ME, next_step);
}

uint64_t operation_watermark(struct operation *operation, const struct server *server)
{
    return pool_watermark(operation->pool, &operation->key, server);
}

bool operation_is_leftover(struct operation *operation, const struct server *server,
                           const struct reply *reply)
{
    return reply_is_hit(reply) &&
           watermark_covers(operation_watermark(operation, server), reply_cas(reply));
}

static void on_probed(void *argument, const struct reply *failure)
{
    struct operation *operation = argument;
    operation->next_step(operation, failure);
}

void operation_cas_probe(struct operation *operation, struct server *server,
                         operation_step *next_step)
{
    operation->next_step = next_step;
    if (cas_probe_is_needed(server, operation_watermark(operation, server)))
        cas_probe_start(operation->view->router, operation->pool, server, on_probed, operation);
    else
        next_step(operation, NULL);
}

static void on_deleted(struct request *request, const struct reply *reply)
{
    struct operation *operation = CONTAINER_OF(request, struct operation, request);
    if (!reply_is_error(reply))
        health_remove_pending_delete(&operation->replay_server->health, operation->key.key,
                                     operation->pending_delete_version);
    operation->next_step(operation, reply_is_error(reply) ? reply : NULL);
}

void operation_replay_delete(struct operation *operation, struct server *server, bool insist,
                             operation_step *next_step)
{
    /* The version comes first: a remnant that is added after the look below changes it. */
    operation->pending_delete_version =
        health_find_pending_delete(&server->health, operation->key.key, operation->epoch);
    bool up = server->health.state == HEALTH_UP;
    if (operation->pending_delete_version == 0) {
        next_step(operation, NULL);
    } else if ((up || insist) && server->health.orphan_count == 0) {
        operation->replay_server = server;
        operation->next_step = next_step;
        operation->request = (struct request){command_removal(&operation->asked->command),
                                              on_deleted, .urgent = true, .disposable = true};
        direct_send(operation->view->router, operation->pool, server, &operation->key,
                    &operation->request);
    } else {
        char cause[HEALTH_CAUSE_BYTES] = "an earlier write of this key may still be under way";
        struct failure_line line;
        if (!up)
            health_get_cause(&server->health, cause);
        failure_line_format(&line, server, cause);
        next_step(operation, &(struct reply){REPLY_FAILED, span_of(line.text), .unsent = true});
    }
}
