#include "route/operation/exclusive.h"

#include "route/operation/handoff.h"
#include "route/operation/replica_set.h"
#include "route/operation/replication.h"

bool exclusive_can_retry(struct operation *operation, bool was_sent)
{
    if (operation->live_count)
        replica_set_drop(operation, operation_primary(operation));
    if (!operation->pool->always_locks || ++operation->attempts > operation->replica_count + 1 ||
        (was_sent && command_effect(&operation->asked->command) == EFFECT_DEPENDS))
        return false;
    bool planned = replica_set_plan(operation);
    if (!planned)
        operation->live_count = 0;
    return planned;
}

static void fail_or_retry(struct operation *operation, const struct reply *failure, bool was_sent)
{
    if (failure->kind == REPLY_FAILED && exclusive_can_retry(operation, was_sent)) {
        exclusive_run(operation);
        return;
    }
    const struct command *command = &operation->asked->command;
    if (failure->kind != REPLY_CLIENT_ERROR && command_effect(command) != EFFECT_READS &&
        operation_writes(operation) && !command_only_creates(command))
        replica_set_add_pending_deletes(operation, WRITE_REFUSED);
    operation_finish(operation, failure);
}

static void acknowledge(struct operation *operation, const struct reply *reply)
{
    replica_set_add_pending_deletes(operation, WRITE_MUST_INVALIDATE);
    operation_finish(operation, reply);
}

/* Later requests for the key then need not look at the old owners again. */
static void declare_clean(struct operation *operation)
{
    if (operation->replica_count == 1 && !operation->failed_over && !operation->source_skipped)
        key_lock_declare_clean(&operation->lock);
}

/* For the client, the key existed if an old owner had it. */
static void on_written(struct operation *operation, const struct reply *reply)
{
    if (reply_is_error(reply)) {
        fail_or_retry(operation, reply, !reply->unsent);
    } else if (operation->found_elsewhere && reply->kind == REPLY_NOT_FOUND) {
        acknowledge(operation, &(struct reply){REPLY_DELETED, SPAN_INIT("DELETED\r\n")});
    } else if (operation->found_elsewhere && reply->kind == REPLY_NF) {
        char line[REPLY_LINE_MAX_BYTES];
        char *end = span_put(span_put(line, SPAN("HD")), span_after(reply->line, 2));
        acknowledge(operation, &(struct reply){REPLY_HD, span_between(line, end)});
    } else {
        acknowledge(operation, reply);
    }
}

static void on_discarded(struct operation *operation, const struct reply *reply)
{
    /* A leftover on the owner is gone only once the command has worked. */
    if (operation_watermark(operation, operation_primary(operation)) == 0)
        declare_clean(operation);
    if (operation->live_count > 1)
        replicas_write(operation, on_written);
    else
        operation_send(operation, operation_primary(operation), operation->asked->command,
                       on_written);
}

static void on_followed(struct operation *operation, const struct reply *reply)
{
    acknowledge(operation, &operation->kept);
}

/* A server that cannot store a value deletes the old one, so SERVER_ERROR counts. */
static bool changed_nothing(const struct reply *reply)
{
    switch (reply->kind) {
    case REPLY_NOT_STORED:
    case REPLY_EXISTS:
    case REPLY_NS:
    case REPLY_EX:
    case REPLY_CLIENT_ERROR:
        return true;
    default:
        return false;
    }
}

static void on_decided(struct operation *operation, const struct reply *reply)
{
    bool absent = reply_is_miss(reply) || reply->kind == REPLY_NOT_FOUND || reply->kind == REPLY_NF;
    if (reply->kind == REPLY_FAILED) {
        fail_or_retry(operation, reply, !reply->unsent);
    } else if (!operation_writes(operation) ||
               (changed_nothing(reply) && !operation->found_elsewhere)) {
        operation_finish(operation, reply);
    } else if (operation->live_count == 1 || (absent && !operation->found_elsewhere)) {
        acknowledge(operation, reply);
    } else {
        operation_keep(operation, reply);
        replicas_follow(operation, on_followed);
    }
}

static void decide(struct operation *operation, const struct reply *reply)
{
    if (operation->asked->command.verb != VERB_NONE) {
        operation_send(operation, operation_primary(operation), operation->asked->command,
                       on_decided);
    } else if (operation->source_skipped && !operation->found_elsewhere) {
        operation_finish(
            operation, &(struct reply){REPLY_FAILED,
                                       SPAN_INIT("SERVER_ERROR an old owner did not answer\r\n")});
    } else {
        operation_finish(operation,
                         &(struct reply){operation->found_elsewhere ? REPLY_OK : REPLY_NOT_FOUND});
    }
}

static void on_moved(struct operation *operation, const struct reply *failure)
{
    if (failure) {
        fail_or_retry(operation, failure, false);
        return;
    }
    declare_clean(operation);
    if (!operation_writes(operation) && (operation->found_elsewhere || operation->replica_missed))
        replicas_follow(operation, decide);
    else
        decide(operation, NULL);
}

static void on_repaired(struct operation *operation, const struct reply *failure)
{
    if (failure)
        fail_or_retry(operation, failure, false);
    else
        move_to_owner(operation, on_moved);
}

/* A delete must not report a leftover as found, so with one in play it goes the long way. */
static bool can_discard(struct operation *operation)
{
    enum effect effect = command_effect(&operation->asked->command);
    for (size_t i = 0; effect == EFFECT_REMOVES && i < operation->source_count; i++) {
        if (operation_watermark(operation, operation->sources[i]))
            return false;
    }
    return effect == EFFECT_REMOVES || effect == EFFECT_OVERWRITES;
}

static void on_prepared(struct operation *operation, const struct reply *failure)
{
    if (failure) {
        fail_or_retry(operation, failure, false);
        return;
    }
    struct server *owner = operation_primary(operation);
    if (operation->failed_over &&
        !health_add_failover_key(&owner->health, operation->key.key, operation->epoch))
        operation->unrecorded_failover_server = owner;
    replica_set_find_sources(operation);
    if (can_discard(operation))
        move_discard(operation, on_discarded);
    else
        replicas_repair_owner(operation, on_repaired);
}

void exclusive_run(struct operation *operation)
{
    if (!operation->copied_item)
        operation->flush_stamp = operation->view->router->shared->stamps.of_flushes;
    replica_set_plan(operation);
    replica_set_prepare(operation, on_prepared);
}
