#include "route/operation/replication.h"

#include "base/memory/recycle.h"
#include "route/core/direct.h"
#include "route/operation/item.h"
#include "route/operation/replica_set.h"

/* Servers' clocks tick at different moments. If reads repaired items in their last second, two
 * copies could keep each other alive. */
enum { LEAST_LEFT_FOR_REPAIR_S = 2 };

struct replica_request {
    struct request request;
    struct replica_write *write;
    struct server *server;
};

/* One command on its way to several copies. */
struct replica_write {
    struct operation *operation;
    operation_step *then;
    bool keeps_reply;
    unsigned best_rank;
    size_t unanswered;
    struct replica_request requests[MAX_REPLICAS];
};

/* Which reply speaks for all: a success before "not found" before an error, and then the earliest
 * copy's, because a CAS token must be the owner's. */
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
    struct operation *operation = write->operation;
    operation_step *then = write->then;
    bool keeps_reply = write->keeps_reply;
    recycle_give(write, sizeof *write);
    then(operation, keeps_reply ? &operation->kept : NULL);
}

static void on_replica_reply(struct request *request, const struct reply *reply)
{
    struct replica_request *part = CONTAINER_OF(request, struct replica_request, request);
    struct replica_write *write = part->write;
    unsigned rank = rank_of(reply, (size_t)(part - write->requests));
    if (reply_is_error(reply))
        replica_set_drop(write->operation, part->server);
    if (write->keeps_reply && rank > write->best_rank) {
        write->best_rank = rank;
        operation_keep(write->operation, reply);
    }
    count_answer(write);
}

/* To the live copies from index `first` on. From 0, `then` gets the best reply. */
static void send_to_replicas(struct operation *operation, size_t first, struct command command,
                             operation_step *then)
{
    struct replica_write *write = recycle_take(sizeof *write);
    if (!write) {
        operation->live_count = first;
        then(operation, first ? NULL : &(struct reply){REPLY_FAILED, OUT_OF_MEMORY_LINE});
        return;
    }
    size_t count = operation->live_count - first;
    write->operation = operation;
    write->then = then;
    write->keeps_reply = first == 0;
    write->best_rank = 0;
    write->unanswered = count + 1; /* a reply can come at once, and must not end it yet */
    for (size_t i = 0; i < count; i++)
        write->requests[i] = (struct replica_request){
            {command, on_replica_reply}, write, operation->live[first + i]};
    for (size_t i = 0; i < count; i++)
        direct_send(operation->view->router, operation->pool, write->requests[i].server,
                    &operation->key, &write->requests[i].request);
    count_answer(write);
}

void replicas_write(struct operation *operation, operation_step *then)
{
    send_to_replicas(operation, 0, operation->asked->command, then);
}

static void fetch_from_next(struct operation *operation);

static void on_repaired(struct operation *operation, const struct reply *reply)
{
    block_release(operation->value.block);
    operation->found_elsewhere = true;
    operation->then(operation, reply->kind == REPLY_FAILED ? reply : NULL);
}

static void on_fetched_from_replica(struct operation *operation, const struct reply *reply)
{
    struct command add = {.verb = VERB_NONE};
    if (item_is_sound(operation, operation->live[operation->at], reply, LEAST_LEFT_FOR_REPAIR_S))
        add = item_store(operation, reply, 'E');
    if (add.verb != VERB_NONE) {
        operation_send(operation, operation_primary(operation), add, on_repaired);
        return;
    }
    if (reply_is_error(reply))
        replica_set_drop(operation, operation->live[operation->at]);
    else
        operation->at++;
    /* Whatever the command then does, a copy that was passed over must not keep its item. */
    operation->found_elsewhere |= reply->kind == REPLY_VA;
    fetch_from_next(operation);
}

static void fetch_from_next(struct operation *operation)
{
    if (operation->at == operation->live_count)
        operation->then(operation, NULL);
    else
        item_fetch(operation, operation->live[operation->at], on_fetched_from_replica);
}

static void on_owner_peeked(struct operation *operation, const struct reply *reply)
{
    if (reply_is_miss(reply))
        fetch_from_next(operation);
    else
        operation->then(operation, reply_is_error(reply) ? reply : NULL);
}

void replicas_repair_owner(struct operation *operation, operation_step *then)
{
    operation->at = 1;
    operation->then = then;
    if (operation->live_count > 1)
        operation_peek(operation, operation_primary(operation), on_owner_peeked);
    else
        then(operation, NULL);
}

static void on_followed(struct operation *operation, const struct reply *reply)
{
    block_release(operation->value.block);
    operation->then(operation, NULL);
}

static void on_fetched_from_owner(struct operation *operation, const struct reply *reply)
{
    bool writes = operation_writes(operation);
    struct command store = {.verb = VERB_NONE};
    if (item_is_sound(operation, operation_primary(operation), reply,
                      writes ? 1 : LEAST_LEFT_FOR_REPAIR_S))
        store = item_store(operation, reply, 'S');
    /* This fetch has taken the right to refresh a stale item. With the item gone, a client will. */
    if (reply->kind == REPLY_VA && reply_meta_flag(reply, 'W').data)
        health_add_pending_delete(&operation_primary(operation)->health, operation->key.key,
                                  WRITE_REFUSED);
    if (store.verb != VERB_NONE)
        send_to_replicas(operation, 1, store, on_followed);
    else if (reply_is_error(reply) && !writes)
        operation->then(operation, NULL);
    else
        send_to_replicas(operation, 1, command_removal(&operation->asked->command),
                         operation->then);
}

void replicas_follow(struct operation *operation, operation_step *then)
{
    const struct command *asked = &operation->asked->command;
    bool only_touches = command_has(asked, TRAIT_EXPIRY) && !command_has(asked, TRAIT_VALUE);
    operation->then = then;
    if (operation->live_count == 1)
        then(operation, NULL);
    else if (only_touches && !operation->found_elsewhere)
        send_to_replicas(operation, 1,
                         (struct command){VERB_TOUCH, .key = asked->key, .expiry = asked->expiry},
                         then);
    else if (command_has_flag(asked, 'I'))
        send_to_replicas(operation, 1, command_removal(asked), then);
    else
        item_fetch(operation, operation_primary(operation), on_fetched_from_owner);
}
