#include "route/operation/replication.h"

#include "base/memory/recycle.h"
#include "route/core/direct.h"
#include "route/operation/item.h"

/* A read does not copy an item that is in its last second. Servers' clocks tick at different
 * moments, so two replicas could otherwise restore each other's expired item for ever. */
enum { LEAST_LEFT_FOR_REPAIR_S = 2 };

struct replica_request {
    struct request request;
    struct replica_write *write;
    struct server *server;
};

/* One command on its way to several replicas at once. */
struct replica_write {
    struct replication *phase;
    bool keeps_reply;
    unsigned best_rank;
    size_t unanswered;
    struct replica_request requests[MAX_REPLICAS];
};

static struct replication *phase_of(struct step *step)
{
    return CONTAINER_OF(step, struct replication, step);
}

static void setup(struct replication *phase, struct operation *operation, phase_done *done)
{
    phase->step.operation = operation;
    phase->done = done;
    phase->value = NULL;
}

static void finish(struct replication *phase, const struct reply *reply)
{
    block_release(phase->value);
    phase->done(phase->step.operation, reply);
}

/* Ranks a success above "not found", and that above an error. Among equals the earlier replica
 * wins, because a CAS token in the reply must be the primary's. */
static unsigned rank_of(const struct reply *reply, size_t index)
{
    bool absent = reply->kind == REPLY_NOT_FOUND || reply->kind == REPLY_NF;
    unsigned merit = reply->kind == REPLY_FAILED ? 1 : 2;
    if (!reply_is_error(reply))
        merit = absent ? 3 : 4;
    return merit * MAX_REPLICAS - (unsigned)index;
}

static void count_answer(struct replica_write *write)
{
    if (--write->unanswered > 0)
        return;
    struct replication *phase = write->phase;
    bool keeps_reply = write->keeps_reply;
    recycle_give(write, sizeof *write);
    finish(phase, keeps_reply ? &phase->step.operation->kept : NULL);
}

static void on_replica_reply(struct request *request, const struct reply *reply)
{
    struct replica_request *part = CONTAINER_OF(request, struct replica_request, request);
    struct replica_write *write = part->write;
    struct operation *operation = write->phase->step.operation;
    unsigned rank = rank_of(reply, (size_t)(part - write->requests));
    if (reply_is_error(reply))
        replica_set_drop(&operation->replicas, part->server);
    if (write->keeps_reply && rank > write->best_rank) {
        write->best_rank = rank;
        operation_keep(operation, reply);
    }
    count_answer(write);
}

/* Sends the command to the live replicas from index `first` on, and finishes the phase when all
 * have answered. If `first` is 0, the phase ends with the best reply, and otherwise with NULL. */
static void send_to_replicas(struct replication *phase, size_t first, struct command command)
{
    struct operation *operation = phase->step.operation;
    struct replica_set *replicas = &operation->replicas;
    struct replica_write *write = recycle_take(sizeof *write);
    if (!write) {
        replicas->live_count = first;
        finish(phase, first ? NULL : &(struct reply){REPLY_FAILED, OUT_OF_MEMORY_LINE});
        return;
    }
    size_t count = replicas->live_count - first;
    write->phase = phase;
    write->keeps_reply = first == 0;
    write->best_rank = 0;
    write->unanswered = count + 1; /* so that a reply that comes at once cannot end the phase yet */
    for (size_t i = 0; i < count; i++)
        write->requests[i] =
            (struct replica_request){{command, on_replica_reply}, write, replicas->live[first + i]};
    for (size_t i = 0; i < count; i++)
        direct_send(operation->view->router, operation->pool, write->requests[i].server,
                    &operation->key, &write->requests[i].request);
    count_answer(write);
}

static void send_to_others(struct replication *phase, struct command command)
{
    send_to_replicas(phase, 1, command);
}

void replication_write(struct replication *phase, struct operation *operation, phase_done *done)
{
    setup(phase, operation, done);
    send_to_replicas(phase, 0, operation->asked->command);
}

static void fetch_from_next(struct replication *phase);

static void on_repaired(struct step *step, const struct reply *reply)
{
    step->operation->found.item_elsewhere = true;
    finish(phase_of(step), reply->kind == REPLY_FAILED ? reply : NULL);
}

static void on_fetched_from_replica(struct step *step, const struct reply *reply)
{
    struct replication *phase = phase_of(step);
    struct operation *operation = step->operation;
    struct server *server = operation->replicas.live[phase->at];
    struct command add;
    if (item_can_be_copied(operation, server, reply, LEAST_LEFT_FOR_REPAIR_S) &&
        item_make_store(step, reply, ITEM_ADD, &add)) {
        phase->value = add.value.block;
        step_send(step, operation_primary(operation), add, on_repaired);
        return;
    }
    if (reply_is_error(reply))
        replica_set_drop(&operation->replicas, server);
    else
        phase->at++;
    /* An item that was not copied must not stay on its replica. This makes the sync remove it,
     * whatever the client's command does. */
    operation->found.item_elsewhere |= reply->kind == REPLY_VA;
    fetch_from_next(phase);
}

static void fetch_from_next(struct replication *phase)
{
    const struct replica_set *replicas = &phase->step.operation->replicas;
    if (phase->at == replicas->live_count)
        finish(phase, NULL);
    else
        item_fetch(&phase->step, replicas->live[phase->at], on_fetched_from_replica);
}

static void on_primary_peeked(struct step *step, const struct reply *reply)
{
    if (reply_is_miss(reply))
        fetch_from_next(phase_of(step));
    else
        finish(phase_of(step), reply_is_error(reply) ? reply : NULL);
}

void replication_repair(struct replication *phase, struct operation *operation, phase_done *done)
{
    setup(phase, operation, done);
    phase->at = 1;
    if (operation->replicas.live_count > 1)
        step_peek(&phase->step, operation_primary(operation), on_primary_peeked);
    else
        finish(phase, NULL);
}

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
        phase->value = store.value.block;
        send_to_others(phase, store);
    } else if (reply_is_error(reply) && !writes) {
        finish(phase, NULL);
    } else {
        send_to_others(phase, command_removal(&operation->asked->command));
    }
}

void replication_sync(struct replication *phase, struct operation *operation, phase_done *done)
{
    const struct command *asked = &operation->asked->command;
    bool only_touches = command_has(asked, TRAIT_EXPIRY) && !command_has(asked, TRAIT_VALUE);
    setup(phase, operation, done);
    if (operation->replicas.live_count == 1)
        finish(phase, NULL);
    else if (only_touches && !operation->found.item_elsewhere)
        send_to_others(phase,
                       (struct command){VERB_TOUCH, .key = asked->key, .expiry = asked->expiry});
    else if (command_has_flag(asked, 'I')) /* the item is stale now, and so cannot be copied */
        send_to_others(phase, command_removal(asked));
    else
        item_fetch(&phase->step, operation_primary(operation), on_fetched_from_primary);
}
