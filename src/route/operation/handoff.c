/* A key is moved, never copied: it is read on the old owner, added on the new one and, only if that
 * worked, deleted on the old one by its CAS. If the delete shows that another proxy wrote
 * meanwhile, the added value is taken back by its own CAS. */
#include "route/operation/handoff.h"

#include <inttypes.h>

#include "route/core/cas_probe.h"
#include "route/operation/item.h"

static void try_source(struct errand *errand);

static struct server *source_of(const struct errand *errand)
{
    return errand->sources[errand->at];
}

static void next_source(struct errand *errand, const struct reply *reply)
{
    errand->at++;
    try_source(errand);
}

/* A write, or the sweep: the key must not stay on an old owner. */
static bool must_clear(const struct errand *errand)
{
    return command_effect(&errand->asked->command) != EFFECT_READS;
}

/* A read can pass over an old owner. A write would leave an old value behind there. */
static void skip_source(struct errand *errand, const struct reply *failure)
{
    if (must_clear(errand) && errand->asked->command.verb != VERB_NONE)
        pool_abandon_handoff(errand->pool, source_of(errand), reply_text(failure));
    else
        errand->source_skipped = true;
    next_source(errand, NULL);
}

/* If the take-back fails, its backend journals the key. */
static void on_source_deleted(struct errand *errand, const struct reply *reply)
{
    if (reply_is_error(reply)) {
        pool_abandon_handoff(errand->pool, source_of(errand), reply_text(reply));
    } else if (reply->kind != REPLY_HD && errand->added) {
        errand_send(errand, errand_owner(errand),
                    errand_meta(errand, VERB_MD, " C%" PRIu64, errand->new_cas), next_source);
        return;
    }
    next_source(errand, NULL);
}

static void delete_on_source(struct errand *errand)
{
    errand_send(errand, source_of(errand),
                errand_meta(errand, VERB_MD, " C%" PRIu64, errand->old_cas), on_source_deleted);
}

static struct command test_key_command(const struct errand *errand, enum verb verb)
{
    return (struct command){
        .verb = verb, .key = span_of(errand->options), .expiry = SURVEY_KEY_EXPIRY_S};
}

static void on_test_key_deleted(struct errand *errand, const struct reply *reply)
{
    if (reply->kind == REPLY_DELETED)
        delete_on_source(errand);
    else
        skip_source(errand, &(struct reply){REPLY_FAILED, SPAN_INIT("it lost a test key\r\n")});
}

static void on_test_key_sought(struct errand *errand, const struct reply *reply)
{
    if (reply_is_error(reply))
        errand->then(errand, reply);
    else if (reply->kind == REPLY_DELETED)
        next_source(errand, NULL);
    else
        errand_send(errand, source_of(errand), test_key_command(errand, VERB_DELETE),
                    on_test_key_deleted);
}

static void on_test_key_stored(struct errand *errand, const struct reply *reply)
{
    if (reply_is_error(reply))
        skip_source(errand, reply);
    else
        errand_send(errand, errand_owner(errand), test_key_command(errand, VERB_DELETE),
                    on_test_key_sought);
}

/* Both have the key, as copies do. With the same CAS the two may be one item, because one process
 * can have two addresses; a test key stored at one address and deleted at the other tells. */
static void on_owner_inspected(struct errand *errand, const struct reply *reply)
{
    if (reply_is_error(reply)) {
        errand->then(errand, reply);
    } else if (reply_is_hit(reply) && reply_cas(reply) == errand->old_cas) {
        survey_make_key(errand->options);
        errand_send(errand, source_of(errand), test_key_command(errand, VERB_SET),
                    on_test_key_stored);
    } else {
        delete_on_source(errand);
    }
}

static void on_added(struct errand *errand, const struct reply *reply)
{
    block_release(errand->value.block);
    errand->added = reply->kind == REPLY_HD;
    errand->new_cas = reply_cas(reply);
    if (reply->kind == REPLY_FAILED) {
        errand->then(errand, reply);
    } else if (errand->added || (reply_is_error(reply) && must_clear(errand))) {
        /* An item that the owner has no room for is lost, as if it had been evicted there. */
        delete_on_source(errand);
    } else if (must_clear(errand) || errand_writes(errand)) {
        /* After a gat, too: the old owner's item could outlive the owner's, and then come back. */
        errand_peek(errand, errand_owner(errand), on_owner_inspected);
    } else {
        errand->source_skipped = true;
        next_source(errand, NULL);
    }
}

static void on_fetched(struct errand *errand, const struct reply *reply)
{
    if (reply->kind != REPLY_VA) {
        (reply_is_error(reply) ? skip_source : next_source)(errand, reply);
        return;
    }
    errand->found_elsewhere = true;
    errand->old_cas = reply_cas(reply);
    errand->added = false;
    if (!item_is_sound(errand, source_of(errand), reply, 1)) {
        delete_on_source(errand);
        return;
    }
    struct command add = item_store(errand, reply, 'E');
    if (add.verb == VERB_NONE)
        errand->then(errand, &(struct reply){REPLY_FAILED, OUT_OF_MEMORY_LINE});
    else
        errand_send(errand, errand_owner(errand), add, on_added);
}

static void fetch(struct errand *errand, const struct reply *survey_failure)
{
    if (survey_failure)
        skip_source(errand, survey_failure);
    else
        item_fetch(errand, source_of(errand), on_fetched);
}

/* What an old owner has in its journal is never read from it, and will be deleted there. */
static bool source_owes(const struct errand *errand)
{
    return health_find_debt(&source_of(errand)->health, errand->key.key, errand->epoch) != 0;
}

static void try_source(struct errand *errand)
{
    while (errand->at < errand->source_count && source_owes(errand))
        errand->at++;
    if (errand->at == errand->source_count)
        errand->then(errand, NULL);
    else
        errand_survey(errand, source_of(errand), fetch);
}

void move_to_owner(struct errand *errand, errand_step *then)
{
    errand->at = 0;
    errand->then = then;
    try_source(errand);
}

static void discard_next(struct errand *errand);

static void on_discarded(struct errand *errand, const struct reply *reply)
{
    if (reply_is_error(reply))
        pool_abandon_handoff(errand->pool, source_of(errand), reply_text(reply));
    errand->found_elsewhere |=
        (reply->kind == REPLY_DELETED || reply->kind == REPLY_HD) && !source_owes(errand);
    errand->at++;
    discard_next(errand);
}

static void discard_next(struct errand *errand)
{
    if (errand->at == errand->source_count)
        errand->then(errand, NULL);
    else
        errand_send(errand, source_of(errand), command_removal(&errand->asked->command),
                    on_discarded);
}

void move_discard(struct errand *errand, errand_step *then)
{
    errand->at = 0;
    errand->then = then;
    discard_next(errand);
}
