/* A key is moved, never copied: it is read on the old owner, added on the new one and, only if that
 * worked, deleted on the old one by its CAS. If the delete shows that another proxy wrote
 * meanwhile, the added value is taken back by its own CAS. */
#include "route/operation/handoff.h"

#include <inttypes.h>

#include "route/core/cas_probe.h"
#include "route/operation/item.h"

static void try_source(struct operation *operation);

static struct server *source_of(const struct operation *operation)
{
    return operation->sources[operation->at];
}

static void next_source(struct operation *operation, const struct reply *reply)
{
    operation->at++;
    try_source(operation);
}

/* A write, or the sweep: the key must not stay on an old owner. */
static bool must_clear(const struct operation *operation)
{
    return command_effect(&operation->asked->command) != EFFECT_READS;
}

/* A read can pass over an old owner. A write would leave an old value behind there. */
static void skip_source(struct operation *operation, const struct reply *failure)
{
    if (must_clear(operation) && operation->asked->command.verb != VERB_NONE)
        pool_abandon_handoff(operation->pool, source_of(operation), reply_text(failure));
    else
        operation->source_skipped = true;
    next_source(operation, NULL);
}

/* If the take-back fails, its backend journals the key. */
static void on_source_deleted(struct operation *operation, const struct reply *reply)
{
    if (reply_is_error(reply)) {
        pool_abandon_handoff(operation->pool, source_of(operation), reply_text(reply));
    } else if (reply->kind != REPLY_HD && operation->added) {
        operation_send(operation, operation_primary(operation),
                       operation_meta(operation, VERB_MD, " C%" PRIu64, operation->new_cas),
                       next_source);
        return;
    }
    next_source(operation, NULL);
}

static void delete_on_source(struct operation *operation)
{
    operation_send(operation, source_of(operation),
                   operation_meta(operation, VERB_MD, " C%" PRIu64, operation->old_cas),
                   on_source_deleted);
}

static struct command test_key_command(const struct operation *operation, enum verb verb)
{
    return (struct command){
        .verb = verb, .key = span_of(operation->options), .expiry = CAS_PROBE_KEY_EXPIRY_S};
}

static void on_test_key_deleted(struct operation *operation, const struct reply *reply)
{
    if (reply->kind == REPLY_DELETED)
        delete_on_source(operation);
    else
        skip_source(operation, &(struct reply){REPLY_FAILED, SPAN_INIT("it lost a test key\r\n")});
}

static void on_test_key_sought(struct operation *operation, const struct reply *reply)
{
    if (reply_is_error(reply))
        operation->then(operation, reply);
    else if (reply->kind == REPLY_DELETED)
        next_source(operation, NULL);
    else
        operation_send(operation, source_of(operation), test_key_command(operation, VERB_DELETE),
                       on_test_key_deleted);
}

static void on_test_key_stored(struct operation *operation, const struct reply *reply)
{
    if (reply_is_error(reply))
        skip_source(operation, reply);
    else
        operation_send(operation, operation_primary(operation),
                       test_key_command(operation, VERB_DELETE), on_test_key_sought);
}

/* Both have the key, as copies do. With the same CAS the two may be one item, because one process
 * can have two addresses; a test key stored at one address and deleted at the other tells. */
static void on_owner_inspected(struct operation *operation, const struct reply *reply)
{
    if (reply_is_error(reply)) {
        operation->then(operation, reply);
    } else if (reply_is_hit(reply) && reply_cas(reply) == operation->old_cas) {
        cas_probe_make_key(operation->options);
        operation_send(operation, source_of(operation), test_key_command(operation, VERB_SET),
                       on_test_key_stored);
    } else {
        delete_on_source(operation);
    }
}

static void on_added(struct operation *operation, const struct reply *reply)
{
    block_release(operation->value.block);
    operation->added = reply->kind == REPLY_HD;
    operation->new_cas = reply_cas(reply);
    if (reply->kind == REPLY_FAILED) {
        operation->then(operation, reply);
    } else if (operation->added || (reply_is_error(reply) && must_clear(operation))) {
        /* An item that the owner has no room for is lost, as if it had been evicted there. */
        delete_on_source(operation);
    } else if (must_clear(operation) || operation_writes(operation)) {
        /* After a gat, too: the old owner's item could outlive the owner's, and then come back. */
        operation_peek(operation, operation_primary(operation), on_owner_inspected);
    } else {
        operation->source_skipped = true;
        next_source(operation, NULL);
    }
}

static void on_fetched(struct operation *operation, const struct reply *reply)
{
    if (reply->kind != REPLY_VA) {
        (reply_is_error(reply) ? skip_source : next_source)(operation, reply);
        return;
    }
    operation->found_elsewhere = true;
    operation->old_cas = reply_cas(reply);
    operation->added = false;
    if (!item_is_sound(operation, source_of(operation), reply, 1)) {
        delete_on_source(operation);
        return;
    }
    struct command add = item_store(operation, reply, 'E');
    if (add.verb == VERB_NONE)
        operation->then(operation, &(struct reply){REPLY_FAILED, OUT_OF_MEMORY_LINE});
    else
        operation_send(operation, operation_primary(operation), add, on_added);
}

static void fetch(struct operation *operation, const struct reply *probe_failure)
{
    if (probe_failure)
        skip_source(operation, probe_failure);
    else
        item_fetch(operation, source_of(operation), on_fetched);
}

/* What an old owner has in its journal is never read from it, and will be deleted there. */
static bool source_owes(const struct operation *operation)
{
    return health_find_pending_delete(&source_of(operation)->health, operation->key.key,
                                      operation->epoch) != 0;
}

static void try_source(struct operation *operation)
{
    while (operation->at < operation->source_count && source_owes(operation))
        operation->at++;
    if (operation->at == operation->source_count)
        operation->then(operation, NULL);
    else
        operation_cas_probe(operation, source_of(operation), fetch);
}

void move_to_owner(struct operation *operation, operation_step *then)
{
    operation->at = 0;
    operation->then = then;
    try_source(operation);
}

static void discard_next(struct operation *operation);

static void on_discarded(struct operation *operation, const struct reply *reply)
{
    if (reply_is_error(reply))
        pool_abandon_handoff(operation->pool, source_of(operation), reply_text(reply));
    operation->found_elsewhere |=
        (reply->kind == REPLY_DELETED || reply->kind == REPLY_HD) && !source_owes(operation);
    operation->at++;
    discard_next(operation);
}

static void discard_next(struct operation *operation)
{
    if (operation->at == operation->source_count)
        operation->then(operation, NULL);
    else
        operation_send(operation, source_of(operation), command_removal(&operation->asked->command),
                       on_discarded);
}

void move_discard(struct operation *operation, operation_step *then)
{
    operation->at = 0;
    operation->then = then;
    discard_next(operation);
}
