#include "route/operation/replication.h"

#include "route/operation/copy_marker.h"
#include "route/operation/item.h"
#include "route/operation/replica_write.h"

/* A read does not copy an item that is in its last second. Servers' clocks tick at different
 * moments, so two replicas could otherwise restore each other's expired item for ever. */
enum { LEAST_LEFT_FOR_REPAIR_S = 2 };

static step_done on_primary_peeked, on_replica_peeked, on_marked_for_repair,
    on_fetched_from_replica, on_repaired, on_replica_inspected;

static struct replication *phase_of(struct step *step)
{
    return CONTAINER_OF(step, struct replication, step);
}

static void setup(struct replication *phase, struct operation *operation, phase_done *done)
{
    phase->step.operation = operation;
    phase->done = done;
    phase->value.block = NULL;
    phase->keeps_reply = false;
}

static void release_value(struct replication *phase)
{
    block_release(phase->value.block);
    phase->value.block = NULL;
}

static void finish(struct replication *phase, const struct reply *reply)
{
    release_value(phase);
    phase->done(phase->step.operation, reply);
}

static void on_written(void *argument)
{
    struct replication *phase = argument;
    finish(phase, phase->keeps_reply ? &phase->step.operation->kept : NULL);
}

/* Sends the command to the live replicas that `is_chosen`, and then finishes the phase. */
static void send_to(struct replication *phase,
                    bool (*is_chosen)(const struct operation *, const struct server *),
                    struct command command)
{
    struct operation *operation = phase->step.operation;
    struct replica_write write = {operation, .command = command, .keeps_reply = phase->keeps_reply,
                                  .done = on_written, .argument = phase};
    for (size_t i = 0; i < operation->replicas.live_count; i++) {
        if (is_chosen(operation, operation->replicas.live[i]))
            write.servers[write.count++] = operation->replicas.live[i];
    }
    replica_write_send(&write);
}

static bool is_any(const struct operation *operation, const struct server *server)
{
    return true;
}

static bool is_not_primary(const struct operation *operation, const struct server *server)
{
    return server != operation_primary(operation);
}

/* A read changes nothing, so the replica that the item came from needs no copy, and one that has
 * just refused the item would refuse it again. A full server would even lose its item by that. */
static bool needs_copy(const struct operation *operation, const struct server *server)
{
    return is_not_primary(operation, server) &&
           (operation_writes(operation) ||
            (server != operation->found.repaired_from &&
             !replica_set_has_refused(&operation->replicas, server)));
}

static struct command removal(const struct replication *phase)
{
    return command_removal(&phase->step.operation->asked->command);
}

void replication_write(struct replication *phase, struct operation *operation, phase_done *done)
{
    setup(phase, operation, done);
    phase->keeps_reply = true;
    send_to(phase, is_any, operation->asked->command);
}

void replication_remove(struct replication *phase, struct operation *operation, phase_done *done)
{
    setup(phase, operation, done);
    send_to(phase, is_any, removal(phase));
}

/* Repair: peek at the primary -> peek at the others until one has the item -> fetch it -> add it.
 */

static void peek_at_primary(struct replication *phase)
{
    struct operation *operation = phase->step.operation;
    struct server *primary = operation_primary(operation);
    phase->at = 1;
    if (operation->replicas.live_count > 1 &&
        !replica_set_has_refused(&operation->replicas, primary))
        step_peek(&phase->step, primary, on_primary_peeked);
    else
        finish(phase, NULL);
}

void replication_repair(struct replication *phase, struct operation *operation, phase_done *done)
{
    setup(phase, operation, done);
    peek_at_primary(phase);
}

static void peek_at_next(struct replication *phase)
{
    const struct replica_set *replicas = &phase->step.operation->replicas;
    if (phase->at == replicas->live_count)
        finish(phase, NULL);
    else
        step_peek(&phase->step, replicas->live[phase->at], on_replica_peeked);
}

static void pass_over_replica(struct replication *phase, const struct reply *reply)
{
    struct replica_set *replicas = &phase->step.operation->replicas;
    if (reply_is_error(reply))
        replica_set_drop(replicas, replicas->live[phase->at]);
    else
        phase->at++;
    peek_at_next(phase);
}

static void on_primary_peeked(struct step *step, const struct reply *reply)
{
    /* A primary that is too old cannot be repaired. This makes the sync remove the other items. */
    step->operation->found.item_elsewhere |= reply->unsupported;
    if (reply_is_miss(reply))
        peek_at_next(phase_of(step));
    else
        finish(phase_of(step), reply_is_error(reply) && !reply->unsupported ? reply : NULL);
}

static void serve_from_replica(struct replication *phase)
{
    struct operation *operation = phase->step.operation;
    operation->found.copy_refused = true;
    replica_set_promote(&operation->replicas, operation->replicas.live[phase->at]);
    finish(phase, NULL);
}

static void on_replica_peeked(struct step *step, const struct reply *reply)
{
    if (!reply_is_hit(reply))
        pass_over_replica(phase_of(step), reply);
    else if (operation_may_copy(step->operation))
        copy_marker_store(step, on_marked_for_repair);
    else
        serve_from_replica(phase_of(step));
}

static void on_marked_for_repair(struct step *step, const struct reply *unused)
{
    struct replication *phase = phase_of(step);
    if (step->operation->found.marker_refused)
        serve_from_replica(phase);
    else
        item_fetch(step, step->operation->replicas.live[phase->at], on_fetched_from_replica);
}

static void on_fetched_from_replica(struct step *step, const struct reply *reply)
{
    struct replication *phase = phase_of(step);
    struct operation *operation = step->operation;
    struct server *server = operation->replicas.live[phase->at];
    /* An item that is not copied must not stay on its replica. This makes the sync remove it,
     * whatever the client's command does. */
    operation->found.item_elsewhere |= reply->kind == REPLY_VA;
    struct command add;
    if (!item_can_be_copied(operation, server, reply, LEAST_LEFT_FOR_REPAIR_S)) {
        pass_over_replica(phase, reply);
    } else if (item_make_store(step, reply, ITEM_ADD, &add)) {
        phase->value = add.value;
        operation->found.repaired_from = server;
        step_send(step, operation_primary(operation), add, on_repaired);
    } else {
        replica_set_promote(&operation->replicas, server);
        finish(phase, NULL);
    }
}

static void on_repaired(struct step *step, const struct reply *reply)
{
    struct replication *phase = phase_of(step);
    if (reply->kind == REPLY_FAILED || !reply_is_error(reply)) {
        finish(phase, reply_is_error(reply) ? reply : NULL);
        return;
    }
    release_value(phase);
    operation_note_refusal(step->operation, operation_primary(step->operation), reply_text(reply));
    peek_at_primary(phase);
}

/* Sync: fetch from the primary -> store on the others, or delete there. */

static void on_fetched_from_primary(struct step *step, const struct reply *reply)
{
    struct replication *phase = phase_of(step);
    struct operation *operation = step->operation;
    struct server *primary = operation_primary(operation);
    bool writes = operation_writes(operation);
    /* This fetch has taken the right to refresh a stale item, so no client would ever refresh it.
     * Deleting the item makes the next client do so. */
    if (reply->kind == REPLY_VA && reply_meta_flag(reply, 'W').data)
        health_add_pending_delete(&primary->health, operation->key.key, WRITE_REFUSED);
    struct command store;
    if (item_can_be_copied(operation, primary, reply, writes ? 1 : LEAST_LEFT_FOR_REPAIR_S) &&
        item_make_store(step, reply, ITEM_SET, &store)) {
        phase->value = store.value;
        send_to(phase, needs_copy, store);
    } else if (reply_is_error(reply) && !writes) {
        finish(phase, NULL);
    } else {
        send_to(phase, needs_copy, removal(phase));
    }
}

static void on_marked_for_sync(struct step *step, const struct reply *unused)
{
    struct replication *phase = phase_of(step);
    if (!step->operation->found.marker_refused)
        item_fetch(step, operation_primary(step->operation), on_fetched_from_primary);
    else if (operation_writes(step->operation))
        send_to(phase, is_not_primary, removal(phase));
    else
        finish(phase, NULL);
}

static bool any_needs_copy(const struct operation *operation)
{
    for (size_t i = 0; i < operation->replicas.live_count; i++) {
        if (needs_copy(operation, operation->replicas.live[i]))
            return true;
    }
    return false;
}

void replication_sync(struct replication *phase, struct operation *operation, phase_done *done)
{
    const struct command *asked = &operation->asked->command;
    bool only_touches = command_has(asked, TRAIT_EXPIRY) && !command_has(asked, TRAIT_VALUE);
    setup(phase, operation, done);
    if (!any_needs_copy(operation) ||
        !(operation_writes(operation) || operation_may_copy(operation))) {
        finish(phase, NULL);
    } else if (only_touches && !operation->found.item_elsewhere) {
        send_to(phase, is_not_primary,
                (struct command){VERB_TOUCH, .key = asked->key, .expiry = asked->expiry});
    } else if (!operation_may_copy(operation) || command_has_flag(asked, 'I')) {
        /* With the flag I the item is stale now, and so cannot be copied. */
        send_to(phase, is_not_primary, removal(phase));
    } else {
        copy_marker_store(&phase->step, on_marked_for_sync);
    }
}

/* Verify: read the primary -> read the others and compare. It stores no copy marker unless it has
 * to copy. Otherwise each set of a busy key would find the marker of the set before it. */

static void sync_instead(struct replication *phase)
{
    release_value(phase);
    replication_sync(phase, phase->step.operation, phase->done);
}

static void inspect_next(struct replication *phase)
{
    const struct replica_set *replicas = &phase->step.operation->replicas;
    if (++phase->at == replicas->live_count)
        finish(phase, NULL);
    else
        step_inspect(&phase->step, replicas->live[phase->at], on_replica_inspected);
}

static void on_replica_inspected(struct step *step, const struct reply *reply)
{
    struct replication *phase = phase_of(step);
    if (reply->kind == REPLY_VALUE && reply->flags == phase->flags &&
        span_equal(reply->value.bytes, phase->value.bytes))
        inspect_next(phase);
    else
        sync_instead(phase);
}

static void on_primary_inspected(struct step *step, const struct reply *reply)
{
    struct replication *phase = phase_of(step);
    struct slice value = reply->value;
    if (reply->kind == REPLY_VALUE && slice_keep(&value)) {
        phase->value = value;
        phase->flags = reply->flags;
        inspect_next(phase);
    } else if (reply->kind == REPLY_FAILED) {
        replica_set_drop(&step->operation->replicas, operation_primary(step->operation));
        finish(phase, NULL);
    } else {
        sync_instead(phase);
    }
}

void replication_verify(struct replication *phase, struct operation *operation, phase_done *done)
{
    setup(phase, operation, done);
    phase->at = 0;
    step_inspect(&phase->step, operation_primary(operation), on_primary_inspected);
}
