#include "route/operation/replica_write.h"

#include <stdio.h>

#include "base/memory/recycle.h"
#include "route/operation/copy_marker.h"

/* The commands for one replica. */
struct replica_request {
    struct request write;
    struct request marker_lookup;
    struct open_write *open;
    struct server *server;
    char refusal[64]; /* the server's words, if it has refused the value; otherwise empty */
};

struct open_write {
    struct operation *operation;
    void (*done)(void *argument);
    void *argument;
    bool keeps_reply;
    unsigned best_rank;
    size_t unanswered;
    size_t count;
    size_t bytes;
    char marker_key[OWN_KEY_BYTES];
    struct replica_request requests[];
};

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

/* If every replica refuses a client's value, the client gets the error, and no replica differs. */
static void note_refusals(const struct open_write *open)
{
    if (open->keeps_reply && reply_is_error(&open->operation->kept))
        return;
    for (size_t i = 0; i < open->count; i++) {
        if (open->requests[i].refusal[0])
            operation_note_refusal(open->operation, open->requests[i].server,
                                   span_of(open->requests[i].refusal));
    }
}

static void count_answer(struct open_write *open)
{
    if (--open->unanswered > 0)
        return;
    note_refusals(open);
    void (*done)(void *argument) = open->done;
    void *argument = open->argument;
    recycle_give(open, open->bytes);
    done(argument);
}

static void send_request(struct replica_request *part, struct request *request)
{
    const struct operation *operation = part->open->operation;
    part->open->unanswered++;
    operation_send(operation, part->server, request);
}

static void on_deleted(struct request *request, const struct reply *reply)
{
    struct replica_request *part = CONTAINER_OF(request, struct replica_request, write);
    if (reply_is_error(reply))
        replica_set_drop(&part->open->operation->replicas, part->server);
    count_answer(part->open);
}

static void on_written(struct request *request, const struct reply *reply)
{
    struct replica_request *part = CONTAINER_OF(request, struct replica_request, write);
    struct open_write *open = part->open;
    struct operation *operation = open->operation;
    unsigned rank = rank_of(reply, (size_t)(part - open->requests));
    if (open->keeps_reply && rank > open->best_rank) {
        open->best_rank = rank;
        operation_keep(operation, reply);
    }
    if (reply->kind == REPLY_SERVER_ERROR && command_has(&request->command, TRAIT_VALUE)) {
        /* memcached deletes the old value itself, except when it runs out of memory halfway. */
        snprintf(part->refusal, sizeof part->refusal, "%.*s", SPAN_ARGUMENTS(reply_text(reply)));
        *request = (struct request){command_removal(&operation->asked->command), on_deleted};
        send_request(part, request);
    } else if (reply_is_error(reply)) {
        replica_set_drop(&operation->replicas, part->server);
    }
    count_answer(open);
}

static void on_marker_lookup(struct request *request, const struct reply *reply)
{
    struct open_write *open = CONTAINER_OF(request, struct replica_request, marker_lookup)->open;
    open->operation->found.saw_copy_marker |= reply->kind == REPLY_ME;
    count_answer(open);
}

static void fail_all(const struct replica_write *write)
{
    for (size_t i = 0; i < write->count; i++)
        replica_set_drop(&write->operation->replicas, write->servers[i]);
    if (write->keeps_reply)
        operation_keep(write->operation, &(struct reply){REPLY_FAILED, OUT_OF_MEMORY_LINE});
    write->done(write->argument);
}

/* A replica that has refused the item gets a delete instead of a copy. Otherwise the copy could
 * overwrite another proxy's set on the first replica, and that proxy would then spread the copy. */
static struct command command_for(const struct replica_write *write, const struct server *server)
{
    const struct operation *operation = write->operation;
    bool is_copy = !write->keeps_reply && command_has(&write->command, TRAIT_VALUE);
    if (is_copy && replica_set_has_refused(&operation->replicas, server))
        return command_removal(&operation->asked->command);
    return write->command;
}

void replica_write_send(const struct replica_write *write)
{
    size_t bytes = sizeof(struct open_write) + write->count * sizeof(struct replica_request);
    struct open_write *open = recycle_take(bytes);
    if (!open) {
        fail_all(write);
        return;
    }
    /* The count starts at 1, so that a reply that comes at once cannot end the write yet. */
    *open = (struct open_write){write->operation,   write->done,     write->argument,
                                write->keeps_reply, .unanswered = 1, .count = write->count,
                                .bytes = bytes};
    bool looks_for_marker = copy_marker_is_needed(write->operation);
    struct command lookup = {0};
    if (looks_for_marker)
        lookup = copy_marker_lookup(write->operation, open->marker_key);
    for (size_t i = 0; i < write->count; i++) {
        struct replica_request *part = &open->requests[i];
        *part = (struct replica_request){{command_for(write, write->servers[i]), on_written},
                                         {lookup, on_marker_lookup},
                                         open,
                                         write->servers[i]};
        send_request(part, &part->write);
        if (looks_for_marker)
            send_request(part, &part->marker_lookup);
    }
    count_answer(open);
}
