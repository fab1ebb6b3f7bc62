#include "route/operation/exclusive.h"

#include "route/operation/handoff.h"
#include "route/operation/replica_set.h"
#include "route/operation/replication.h"

bool exclusive_can_retry(struct errand *errand, bool was_sent)
{
    if (errand->live_count)
        copies_drop(errand, errand_owner(errand));
    if (!errand->pool->always_careful || ++errand->attempts > errand->copy_count + 1 ||
        (was_sent && command_effect(&errand->asked->command) == EFFECT_DEPENDS))
        return false;
    bool planned = copies_plan(errand);
    if (!planned)
        errand->live_count = 0;
    return planned;
}

static void fail_or_retry(struct errand *errand, const struct reply *failure, bool was_sent)
{
    if (failure->kind == REPLY_FAILED && exclusive_can_retry(errand, was_sent)) {
        exclusive_run(errand);
        return;
    }
    const struct command *command = &errand->asked->command;
    if (failure->kind != REPLY_CLIENT_ERROR && command_effect(command) != EFFECT_READS &&
        errand_writes(errand) && !command_only_creates(command))
        copies_add_debts(errand, MISS_REFUSED);
    errand_finish(errand, failure);
}

static void acknowledge(struct errand *errand, const struct reply *reply)
{
    copies_add_debts(errand, MISS_GRAVE);
    errand_finish(errand, reply);
}

/* Later requests for the key then need not look at the old owners again. */
static void declare_clean(struct errand *errand)
{
    if (errand->copy_count == 1 && !errand->standing_in && !errand->source_skipped)
        turn_declare_clean(&errand->turn);
}

/* For the client, the key existed if an old owner had it. */
static void on_written(struct errand *errand, const struct reply *reply)
{
    if (reply_is_error(reply)) {
        fail_or_retry(errand, reply, !reply->unsent);
    } else if (errand->found_elsewhere && reply->kind == REPLY_NOT_FOUND) {
        acknowledge(errand, &(struct reply){REPLY_DELETED, SPAN_INIT("DELETED\r\n")});
    } else if (errand->found_elsewhere && reply->kind == REPLY_NF) {
        char line[REPLY_LINE_MAX_BYTES];
        char *end = span_put(span_put(line, SPAN("HD")), span_after(reply->line, 2));
        acknowledge(errand, &(struct reply){REPLY_HD, span_between(line, end)});
    } else {
        acknowledge(errand, reply);
    }
}

static void on_discarded(struct errand *errand, const struct reply *reply)
{
    /* A leftover on the owner is gone only once the command has worked. */
    if (errand_mark(errand, errand_owner(errand)) == 0)
        declare_clean(errand);
    if (errand->live_count > 1)
        replicas_write(errand, on_written);
    else
        errand_send(errand, errand_owner(errand), errand->asked->command, on_written);
}

static void on_followed(struct errand *errand, const struct reply *reply)
{
    acknowledge(errand, &errand->kept);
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

static void on_decided(struct errand *errand, const struct reply *reply)
{
    bool absent = reply_is_miss(reply) || reply->kind == REPLY_NOT_FOUND || reply->kind == REPLY_NF;
    if (reply->kind == REPLY_FAILED) {
        fail_or_retry(errand, reply, !reply->unsent);
    } else if (!errand_writes(errand) || (changed_nothing(reply) && !errand->found_elsewhere)) {
        errand_finish(errand, reply);
    } else if (errand->live_count == 1 || (absent && !errand->found_elsewhere)) {
        acknowledge(errand, reply);
    } else {
        errand_keep(errand, reply);
        replicas_follow(errand, on_followed);
    }
}

static void decide(struct errand *errand, const struct reply *reply)
{
    if (errand->asked->command.verb != VERB_NONE) {
        errand_send(errand, errand_owner(errand), errand->asked->command, on_decided);
    } else if (errand->source_skipped && !errand->found_elsewhere) {
        errand_finish(errand,
                      &(struct reply){REPLY_FAILED,
                                      SPAN_INIT("SERVER_ERROR an old owner did not answer\r\n")});
    } else {
        errand_finish(errand,
                      &(struct reply){errand->found_elsewhere ? REPLY_OK : REPLY_NOT_FOUND});
    }
}

static void on_moved(struct errand *errand, const struct reply *failure)
{
    if (failure) {
        fail_or_retry(errand, failure, false);
        return;
    }
    declare_clean(errand);
    if (!errand_writes(errand) && (errand->found_elsewhere || errand->copy_lacks))
        replicas_follow(errand, decide);
    else
        decide(errand, NULL);
}

static void on_repaired(struct errand *errand, const struct reply *failure)
{
    if (failure)
        fail_or_retry(errand, failure, false);
    else
        move_to_owner(errand, on_moved);
}

/* A delete must not report a leftover as found, so with one in play it goes the long way. */
static bool can_discard(struct errand *errand)
{
    enum effect effect = command_effect(&errand->asked->command);
    for (size_t i = 0; effect == EFFECT_REMOVES && i < errand->source_count; i++) {
        if (errand_mark(errand, errand->sources[i]))
            return false;
    }
    return effect == EFFECT_REMOVES || effect == EFFECT_OVERWRITES;
}

static void on_prepared(struct errand *errand, const struct reply *failure)
{
    if (failure) {
        fail_or_retry(errand, failure, false);
        return;
    }
    struct server *owner = errand_owner(errand);
    if (errand->standing_in && !health_add_loan(&owner->health, errand->key.key, errand->epoch))
        errand->unrecorded_stand_in = owner;
    copies_find_sources(errand);
    if (can_discard(errand))
        move_discard(errand, on_discarded);
    else
        replicas_repair_owner(errand, on_repaired);
}

void exclusive_run(struct errand *errand)
{
    if (!errand->carried)
        errand->flush_stamp = errand->view->router->all->stamps.of_flushes;
    copies_plan(errand);
    copies_prepare(errand, on_prepared);
}
