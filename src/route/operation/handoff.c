/* To move a key, the proxy does this for each old owner:
 *
 *     fetch from the old owner -> add on the primary -> delete on the old owner, by its CAS
 *
 * If that delete finds the item changed or gone, another proxy has written the key meanwhile. The
 * added value is then out of date, and is deleted again by its own CAS.
 *
 * The functions of the move are in that order.
 */
#include "route/operation/handoff.h"

#include <inttypes.h>

#include "route/operation/item.h"

static step_done on_watermark_updated, on_fetched, on_checked_before_add, on_added,
    on_primary_peeked, on_test_key_stored, on_test_key_sought, on_test_key_deleted,
    on_source_deleted, on_cleared;

static struct handoff *phase_of(struct step *step)
{
    return CONTAINER_OF(step, struct handoff, step);
}

static struct server *source_of(struct step *step)
{
    return step->operation->sources.servers[phase_of(step)->at];
}

static void finish(struct step *step, const struct reply *failure)
{
    phase_of(step)->done(step->operation, failure);
}

/* Whether the key must not stay on an old owner. That holds for a move, and for a write. */
static bool must_clear(const struct operation *operation)
{
    return operation->kind == OPERATION_MOVE || command_changes_value(&operation->asked->command);
}

/* An old owner with a pending delete of the key is passed over. Its item is out of date, and the
 * replay of its journal will delete it. */
static void try_source(struct step *step)
{
    struct handoff *phase = phase_of(step);
    const struct operation *operation = step->operation;
    while (phase->at < operation->sources.count &&
           operation_has_pending_delete(operation, source_of(step)))
        phase->at++;
    if (phase->at == operation->sources.count)
        finish(step, NULL);
    else
        step_update_watermark(step, source_of(step), on_watermark_updated);
}

static void next_source(struct step *step, const struct reply *ignored)
{
    phase_of(step)->at++;
    try_source(step);
}

static void schedule_delete(const struct operation *operation, struct server *server)
{
    health_add_pending_delete(&server->health, operation->key.key, WRITE_MUST_INVALIDATE);
}

/* Makes sure that the source's item is never fetched, after the proxy has failed to delete it. With
 * a `deadline`, a command can fail on a sound source, because it or another command on the
 * connection has expired. Then only this key is given up. */
static void give_up_source(struct step *step, const struct reply *failure)
{
    struct operation *operation = step->operation;
    bool has_expired = operation_has_expired(operation);
    bool may_be_sound = operation->asked->send_by_ms && failure->kind == REPLY_FAILED &&
                        source_of(step)->health.state == HEALTH_UP;
    if (!has_expired && !may_be_sound) {
        pool_abandon_handoff(operation->pool, source_of(step), reply_text(failure));
        return;
    }
    operation->found.source_skipped = true;
    /* An add that has expired is never sent, and says nothing against the item. */
    if (!has_expired || !command_only_creates(&operation->asked->command))
        schedule_delete(operation, source_of(step));
}

/* Goes on without an old owner that has failed. A read or the sweep can try it again later. A
 * client's write leaves an outdated value there, so nothing may be fetched from that old owner any
 * more. */
static void skip_source(struct step *step, const struct reply *failure)
{
    struct operation *operation = step->operation;
    if (operation->kind == OPERATION_CLIENT && must_clear(operation))
        give_up_source(step, failure);
    else
        operation->found.source_skipped = true;
    next_source(step, NULL);
}

static void delete_on_source(struct step *step)
{
    step_send(step, source_of(step),
              step_meta(step, VERB_MD, " C%" PRIu64, phase_of(step)->old_cas), on_source_deleted);
}

static void on_watermark_updated(struct step *step, const struct reply *failure)
{
    if (failure)
        skip_source(step, failure);
    else
        item_fetch(step, source_of(step), on_fetched);
}

/* Leaves the item on the source, where the client's command then goes. */
static void keep_on_source(struct step *step)
{
    step->operation->found.copy_refused = true;
    step->operation->found.fallback = source_of(step);
    replica_set_fall_back(&step->operation->replicas, source_of(step));
    next_source(step, NULL);
}

static void add_to_primary(struct step *step)
{
    struct handoff *phase = phase_of(step);
    if (operation_may_copy(step->operation)) {
        step_send(step, operation_primary(step->operation), phase->add, on_added);
    } else {
        block_release(phase->add.value.block);
        keep_on_source(step);
    }
}

/* Unless it has just missed there, the proxy looks at the primary before the add. A server that has
 * no room for an `ms` deletes its own item, even in add mode. */
static void on_fetched(struct step *step, const struct reply *reply)
{
    struct handoff *phase = phase_of(step);
    struct operation *operation = step->operation;
    struct findings *found = &operation->found;
    if (compatibility_is_too_old(&source_of(step)->compatibility)) {
        pool_abandon_handoff(operation->pool, source_of(step), SPAN("its memcached is too old"));
        found->source_skipped = true;
        next_source(step, NULL);
        return;
    }
    if (reply->kind != REPLY_VA) {
        (reply_is_error(reply) ? skip_source : next_source)(step, reply);
        return;
    }
    bool primary_lacks_item =
        found->replica_missed && !found->item_elsewhere && operation->replicas.count == 1;
    found->item_elsewhere = true;
    phase->old_cas = reply_cas(reply);
    phase->added = false;
    if (found->fallback || !item_can_be_copied(operation, source_of(step), reply, 1))
        delete_on_source(step);
    else if (!item_make_store(step, reply, ITEM_ADD, &phase->add))
        finish(step, &(struct reply){REPLY_FAILED, OUT_OF_MEMORY_LINE});
    else if (primary_lacks_item)
        add_to_primary(step);
    else
        step_peek(step, operation_primary(operation), on_checked_before_add);
}

/* Whether to delete the source's item when the primary has the key too. A gat needs that, because
 * the source's item could outlive the primary's and be fetched afterwards. */
static bool must_delete_duplicate(const struct operation *operation)
{
    return must_clear(operation) || operation_writes(operation);
}

static void leave_duplicate(struct step *step)
{
    step->operation->found.source_skipped = true;
    next_source(step, NULL);
}

static void on_checked_before_add(struct step *step, const struct reply *reply)
{
    if (reply_is_miss(reply) || reply->unsupported) {
        add_to_primary(step);
        return;
    }
    block_release(phase_of(step)->add.value.block);
    if (reply_is_error(reply) || must_delete_duplicate(step->operation))
        on_primary_peeked(step, reply);
    else
        leave_duplicate(step);
}

/* Tries the next replica, if there is one that has not refused the item. */
static void on_refused(struct step *step, const struct reply *refusal)
{
    struct operation *operation = step->operation;
    operation_note_refusal(operation, operation_primary(operation), reply_text(refusal));
    if (replica_set_has_refused(&operation->replicas, operation_primary(operation)))
        keep_on_source(step);
    else
        try_source(step);
}

static void on_added(struct step *step, const struct reply *reply)
{
    struct handoff *phase = phase_of(step);
    block_release(phase->add.value.block);
    phase->added = reply->kind == REPLY_HD;
    phase->new_cas = reply_cas(reply);
    if (reply->kind == REPLY_FAILED)
        finish(step, reply);
    else if (reply_is_error(reply))
        on_refused(step, reply);
    else if (phase->added)
        delete_on_source(step);
    else if (must_delete_duplicate(step->operation))
        step_peek(step, operation_primary(step->operation), on_primary_peeked);
    else
        leave_duplicate(step);
}

static void send_test_key(struct step *step, struct server *server, enum verb verb, step_done *done)
{
    struct command command = {
        .verb = verb, .key = span_of(phase_of(step)->test_key), .expiry = CAS_PROBE_KEY_EXPIRY_S};
    step_send_internal(step, server, command, done);
}

/* If both items have the same CAS, the two addresses may lead to one process, and the delete would
 * remove the only item. To find out, store a test key at one address and delete it at the other. */
static void on_primary_peeked(struct step *step, const struct reply *reply)
{
    if (reply_is_error(reply)) {
        finish(step, reply);
    } else if (reply_is_hit(reply) && reply_cas(reply) == phase_of(step)->old_cas) {
        char *test_key = phase_of(step)->test_key;
        test_key[own_key_random(test_key).length] = '\0';
        send_test_key(step, source_of(step), VERB_SET, on_test_key_stored);
    } else {
        delete_on_source(step);
    }
}

/* A source that is too full for the test is taken for another process, as it nearly always is. */
static void on_test_key_stored(struct step *step, const struct reply *reply)
{
    if (reply->kind == REPLY_SERVER_ERROR)
        delete_on_source(step);
    else if (reply_is_error(reply))
        skip_source(step, reply);
    else
        send_test_key(step, operation_primary(step->operation), VERB_DELETE, on_test_key_sought);
}

static void on_test_key_sought(struct step *step, const struct reply *reply)
{
    if (reply_is_error(reply))
        finish(step, reply);
    else if (reply->kind == REPLY_DELETED) /* one process, so there is nothing to move */
        next_source(step, NULL);
    else
        send_test_key(step, source_of(step), VERB_DELETE, on_test_key_deleted);
}

static void on_test_key_deleted(struct step *step, const struct reply *reply)
{
    if (reply->kind == REPLY_DELETED)
        delete_on_source(step);
    else
        skip_source(step, &(struct reply){REPLY_FAILED, SPAN_INIT("it lost a test key\r\n")});
}

static void on_source_deleted(struct step *step, const struct reply *reply)
{
    const struct handoff *phase = phase_of(step);
    if (reply_is_error(reply)) {
        /* There is no time left to learn whether another proxy has outdated the added item. */
        if (phase->added && operation_has_expired(step->operation))
            schedule_delete(step->operation, operation_primary(step->operation));
        give_up_source(step, reply);
    } else if (reply->kind != REPLY_HD && phase->added) {
        /* The reply to this delete can be ignored: if it fails, its backend journals the key. */
        struct server *primary = operation_primary(step->operation);
        step_send(step, primary, step_delete_by_cas(step, primary, phase->new_cas), next_source);
        return;
    }
    next_source(step, NULL);
}

static void setup(struct handoff *phase, struct operation *operation, phase_done *done)
{
    phase->step.operation = operation;
    phase->done = done;
    phase->at = 0;
}

void handoff_move(struct handoff *phase, struct operation *operation, phase_done *done)
{
    setup(phase, operation, done);
    try_source(&phase->step);
}

static void clear_next(struct step *step)
{
    if (phase_of(step)->at == step->operation->sources.count)
        finish(step, NULL);
    else
        step_send(step, source_of(step), command_removal(&step->operation->asked->command),
                  on_cleared);
}

static void on_cleared(struct step *step, const struct reply *reply)
{
    struct operation *operation = step->operation;
    if (reply_is_error(reply))
        give_up_source(step, reply);
    operation->found.item_elsewhere |= (reply->kind == REPLY_DELETED || reply->kind == REPLY_HD) &&
                                       !operation_has_pending_delete(operation, source_of(step));
    phase_of(step)->at++;
    clear_next(step);
}

void handoff_clear(struct handoff *phase, struct operation *operation, phase_done *done)
{
    setup(phase, operation, done);
    clear_next(&phase->step);
}
