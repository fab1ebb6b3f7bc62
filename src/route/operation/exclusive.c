/* The sequence of an operation under the exclusive lock:
 *
 *   choose replicas -> server lock -> prepare -> one of these branches -> release -> finish
 *
 *   set, delete:  clear old owners -> write all replicas
 *   others:       repair primary -> move -> command -> sync replicas
 *
 * A read syncs the replicas before its command instead, and only if they differed. If the primary
 * fails, the sequence starts again with the next replica. A replica that missed a write gets a
 * pending delete before the client gets the reply.
 *
 * Only a replicated pool has the server lock, and a plain set goes without it. If a write without
 * the lock meets a copy marker, it takes the lock afterwards and makes the replicas agree.
 *
 * The functions below are in the order of that sequence.
 */
#include "route/operation/exclusive.h"

static phase_done start, prepare, choose_branch, write_replicas, finish_write, move_key,
    sync_before_read, send_command, finish_command, reconcile, finish_unlocked;
static step_done on_written_to_primary, on_command_reply;

static const struct reply no_server_left = {
    REPLY_FAILED, SPAN_INIT("SERVER_ERROR every server for this key has failed\r\n"),
    .unsent = true};

bool exclusive_can_retry(struct operation *operation, bool was_sent)
{
    struct replica_set *replicas = &operation->replicas;
    if (replicas->live_count)
        replica_set_drop(replicas, replica_set_primary(replicas));
    if (!operation->pool->always_locks || ++replicas->attempts > replicas->count + 1 ||
        (was_sent && operation_has_effect(operation, EFFECT_DEPENDS)))
        return false;
    if (operation_choose_replicas(operation))
        return true;
    replicas->live_count = 0;
    return false;
}

static void finish(struct operation *operation, const struct reply *reply)
{
    if (!operation->server_lock.server) {
        operation_finish(operation, reply);
        return;
    }
    operation_keep(operation, reply);
    server_lock_release(&operation->phase->server_lock, operation, finish_unlocked);
}

static void finish_unlocked(struct operation *operation, const struct reply *unused)
{
    operation_finish(operation, &operation->kept);
}

static void fail_or_retry(struct operation *operation, const struct reply *failure, bool was_sent)
{
    if (failure->kind == REPLY_FAILED && exclusive_can_retry(operation, was_sent)) {
        server_lock_release(&operation->phase->server_lock, operation, start);
        return;
    }
    /* After a failed write the old value must not be read, as in memcached. A failed add says
     * nothing against the value that is there, which may be a lock. */
    const struct command *command = &operation->asked->command;
    if (failure->kind != REPLY_CLIENT_ERROR && operation->kind == OPERATION_CLIENT &&
        command_changes_value(command) && !command_only_creates(command))
        replica_set_journal_missed(&operation->replicas, WRITE_REFUSED);
    finish(operation, failure);
}

static void acknowledge(struct operation *operation, const struct reply *reply)
{
    if (operation->found.saw_copy_marker && !operation->found.reconciled &&
        operation->replicas.live_count > 1) {
        operation->found.reconciled = true;
        operation_keep(operation, reply);
        server_lock_acquire(&operation->phase->server_lock, operation, reconcile);
        return;
    }
    replica_set_journal_missed(&operation->replicas, WRITE_MUST_INVALIDATE);
    finish(operation, reply);
}

/* Tells later requests for the key that they need not look at its old owners again. */
static void declare_clean(struct operation *operation)
{
    if (replica_set_is_single(&operation->replicas) && !operation->found.source_skipped &&
        !operation->found.fallback)
        key_lock_declare_clean(&operation->lock);
}

static void send_to_primary(struct operation *operation, step_done *done)
{
    struct step *step = &operation->phase->command;
    step->operation = operation;
    step_send(step, operation_primary(operation), operation->asked->command, done);
}

void exclusive_run(struct operation *operation)
{
    start(operation, NULL);
}

/* With `balance` any replica may answer a read. Two sets at once must then not leave the replicas
 * different, so a set takes the lock too. */
static bool needs_server_lock(const struct operation *operation)
{
    return operation_is_replicated(operation) &&
           (!operation_has_effect(operation, EFFECT_OVERWRITES) ||
            operation->pool->config->balance_percent);
}

static void start(struct operation *operation, const struct reply *unused)
{
    if (!operation->found.copied_item)
        operation->found.flush_stamp = operation->pool->state->flush_stamp;
    operation->found.marked_copy = false;
    operation_choose_replicas(operation);
    if (operation->replicas.live_count == 0)
        fail_or_retry(operation, &no_server_left, false);
    else if (needs_server_lock(operation))
        server_lock_acquire(&operation->phase->server_lock, operation, prepare);
    else
        prepare(operation, NULL);
}

static void prepare(struct operation *operation, const struct reply *failure)
{
    if (failure)
        fail_or_retry(operation, failure, false);
    else
        prepare_start(&operation->phase->prepare, operation, choose_branch);
}

/* Whether the command is a set or a delete, which do not need the old item. A delete does need it
 * if an old owner may hold a leftover, because it must not report a leftover as deleted. */
static bool can_ignore_old_item(const struct operation *operation)
{
    bool removes = operation_has_effect(operation, EFFECT_REMOVES);
    for (size_t i = 0; removes && i < operation->sources.count; i++) {
        if (operation_watermark(operation, operation->sources.servers[i]))
            return false;
    }
    return removes || operation_has_effect(operation, EFFECT_OVERWRITES);
}

static void choose_branch(struct operation *operation, const struct reply *failure)
{
    if (failure) {
        fail_or_retry(operation, failure, false);
        return;
    }
    struct server *primary = operation_primary(operation);
    if (operation->replicas.failed_over &&
        !health_add_failover_key(&primary->health, operation->key.key, operation->replicas.epoch))
        operation->found.unrecorded_failover_server = primary;
    operation_find_sources(operation);
    if (can_ignore_old_item(operation))
        handoff_clear(&operation->phase->handoff, operation, write_replicas);
    else
        replication_repair(&operation->phase->replication, operation, move_key);
}

/* The first branch: a set or a delete. */

static void write_replicas(struct operation *operation, const struct reply *unused)
{
    /* With a watermark, the primary may hold a leftover until the command has succeeded. */
    if (operation_watermark(operation, operation_primary(operation)) == 0)
        declare_clean(operation);
    if (operation->replicas.live_count > 1)
        replication_write(&operation->phase->replication, operation, finish_write);
    else
        send_to_primary(operation, on_written_to_primary);
}

static void on_written_to_primary(struct step *step, const struct reply *reply)
{
    finish_write(step->operation, reply);
}

/* If an old owner had the key, a delete answers that it found the key. */
static void finish_write(struct operation *operation, const struct reply *reply)
{
    if (reply_is_error(reply)) {
        fail_or_retry(operation, reply, !reply->unsent);
    } else if (operation->found.item_elsewhere && reply->kind == REPLY_NOT_FOUND) {
        acknowledge(operation, &(struct reply){REPLY_DELETED, SPAN_INIT("DELETED\r\n")});
    } else if (operation->found.item_elsewhere && reply->kind == REPLY_NF) {
        char line[REPLY_LINE_MAX_BYTES];
        char *end = span_put(span_put(line, SPAN("HD")), span_after(reply->line, 2));
        acknowledge(operation, &(struct reply){REPLY_HD, span_between(line, end)});
    } else {
        acknowledge(operation, reply);
    }
}

/* The second branch: any other command, and a move. */

static void move_key(struct operation *operation, const struct reply *failure)
{
    if (failure)
        fail_or_retry(operation, failure, false);
    else
        handoff_move(&operation->phase->handoff, operation, sync_before_read);
}

static void sync_before_read(struct operation *operation, const struct reply *failure)
{
    if (failure) {
        fail_or_retry(operation, failure, false);
        return;
    }
    declare_clean(operation);
    const struct findings *found = &operation->found;
    if (!operation_writes(operation) && (found->item_elsewhere || found->replica_missed))
        replication_sync(&operation->phase->replication, operation, send_command);
    else
        send_command(operation, NULL);
}

/* A move has no command, and ends here. */
static void send_command(struct operation *operation, const struct reply *unused)
{
    static const struct reply unanswered = {
        REPLY_FAILED, SPAN_INIT("SERVER_ERROR an old owner did not answer\r\n")};
    const struct findings *found = &operation->found;
    if (operation->kind == OPERATION_CLIENT)
        send_to_primary(operation, on_command_reply);
    else if (found->copy_refused)
        finish(operation, &(struct reply){REPLY_NOT_STORED});
    else if (found->item_elsewhere)
        finish(operation, &(struct reply){REPLY_OK});
    else
        finish(operation, found->source_skipped ? &unanswered : &(struct reply){REPLY_NOT_FOUND});
}

/* Whether the reply shows that the item is unchanged. SERVER_ERROR does not, because a server that
 * cannot store a value deletes the old value. */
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

static void on_command_reply(struct step *step, const struct reply *reply)
{
    struct operation *operation = step->operation;
    bool item_elsewhere = operation->found.item_elsewhere;
    bool absent = reply_is_miss(reply) || reply->kind == REPLY_NOT_FOUND || reply->kind == REPLY_NF;
    if (reply->kind == REPLY_FAILED) {
        fail_or_retry(operation, reply, !reply->unsent);
    } else if (!operation_writes(operation) || (changed_nothing(reply) && !item_elsewhere)) {
        finish(operation, reply);
    } else if (operation->replicas.live_count == 1 || (absent && !item_elsewhere)) {
        acknowledge(operation, reply);
    } else {
        operation_keep(operation, reply);
        replication_sync(&operation->phase->replication, operation, finish_command);
    }
}

static void finish_command(struct operation *operation, const struct reply *unused)
{
    acknowledge(operation, &operation->kept);
}

/* After either branch, for a write that has met a copy marker. The write itself is not repeated,
 * with two exceptions. A delete is, because the copy may have undone it on any replica. So is a set
 * that the first replica has refused, because the copy may have overwritten it on all the others.
 */
static void reconcile(struct operation *operation, const struct reply *failure)
{
    struct replica_set *replicas = &operation->replicas;
    if (failure) {
        replica_set_drop(replicas, replica_set_first_live(replicas));
        finish_command(operation, NULL);
    } else if (operation_has_effect(operation, EFFECT_REMOVES)) {
        replication_remove(&operation->phase->replication, operation, finish_command);
    } else if (operation_has_effect(operation, EFFECT_OVERWRITES) &&
               replica_set_has_refused(replicas, replica_set_first_live(replicas))) {
        replication_write(&operation->phase->replication, operation, finish_command);
    } else {
        replication_verify(&operation->phase->replication, operation, finish_command);
    }
}
