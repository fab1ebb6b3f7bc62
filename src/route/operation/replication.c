#include "route/operation/replication.h"

#include "base/memory/recycle.h"
#include "route/core/direct.h"
#include "route/operation/item.h"
#include "route/operation/replica_set.h"

/* Servers' clocks tick at different moments. If reads repaired items in their last second, two
 * copies could keep each other alive. */
enum { LEAST_LEFT_FOR_REPAIR_S = 2 };

struct leg {
    struct request request;
    struct spread *spread;
    struct server *server;
};

/* One command on its way to several copies. */
struct spread {
    struct errand *errand;
    errand_step *then;
    bool keeps_reply;
    unsigned best_rank;
    size_t unanswered;
    struct leg legs[MAX_REPLICAS];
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

static void count_answer(struct spread *spread)
{
    if (--spread->unanswered > 0)
        return;
    struct errand *errand = spread->errand;
    errand_step *then = spread->then;
    bool keeps_reply = spread->keeps_reply;
    recycle_give(spread, sizeof *spread);
    then(errand, keeps_reply ? &errand->kept : NULL);
}

static void on_leg_reply(struct request *request, const struct reply *reply)
{
    struct leg *leg = CONTAINER_OF(request, struct leg, request);
    struct spread *spread = leg->spread;
    unsigned rank = rank_of(reply, (size_t)(leg - spread->legs));
    if (reply_is_error(reply))
        copies_drop(spread->errand, leg->server);
    if (spread->keeps_reply && rank > spread->best_rank) {
        spread->best_rank = rank;
        errand_keep(spread->errand, reply);
    }
    count_answer(spread);
}

/* To the live copies from index `first` on. From 0, `then` gets the best reply. */
static void spread_command(struct errand *errand, size_t first, struct command command,
                           errand_step *then)
{
    struct spread *spread = recycle_take(sizeof *spread);
    if (!spread) {
        errand->live_count = first;
        then(errand, first ? NULL : &(struct reply){REPLY_FAILED, OUT_OF_MEMORY_LINE});
        return;
    }
    size_t count = errand->live_count - first;
    spread->errand = errand;
    spread->then = then;
    spread->keeps_reply = first == 0;
    spread->best_rank = 0;
    spread->unanswered = count + 1; /* a reply can come at once, and must not end it yet */
    for (size_t i = 0; i < count; i++)
        spread->legs[i] = (struct leg){{command, on_leg_reply}, spread, errand->live[first + i]};
    for (size_t i = 0; i < count; i++)
        direct_send(errand->view->router, errand->pool, spread->legs[i].server, errand->hash,
                    &spread->legs[i].request);
    count_answer(spread);
}

void replicas_write(struct errand *errand, errand_step *then)
{
    spread_command(errand, 0, errand->asked->command, then);
}

static void fetch_from_next(struct errand *errand);

static void on_repaired(struct errand *errand, const struct reply *reply)
{
    block_release(errand->value.block);
    errand->found_elsewhere = true;
    errand->then(errand, reply->kind == REPLY_FAILED ? reply : NULL);
}

static void on_fetched_from_copy(struct errand *errand, const struct reply *reply)
{
    struct command add = {.verb = VERB_NONE};
    if (item_is_sound(errand, errand->live[errand->at], reply, LEAST_LEFT_FOR_REPAIR_S))
        add = item_store(errand, reply, 'E');
    if (add.verb != VERB_NONE) {
        errand_send(errand, errand_owner(errand), add, on_repaired);
        return;
    }
    if (reply_is_error(reply))
        copies_drop(errand, errand->live[errand->at]);
    else
        errand->at++;
    /* Whatever the command then does, a copy that was passed over must not keep its item. */
    errand->found_elsewhere |= reply->kind == REPLY_VA;
    fetch_from_next(errand);
}

static void fetch_from_next(struct errand *errand)
{
    if (errand->at == errand->live_count)
        errand->then(errand, NULL);
    else
        item_fetch(errand, errand->live[errand->at], on_fetched_from_copy);
}

static void on_owner_peeked(struct errand *errand, const struct reply *reply)
{
    if (reply_is_miss(reply))
        fetch_from_next(errand);
    else
        errand->then(errand, reply_is_error(reply) ? reply : NULL);
}

void replicas_repair_owner(struct errand *errand, errand_step *then)
{
    errand->at = 1;
    errand->then = then;
    if (errand->live_count > 1)
        errand_peek(errand, errand_owner(errand), on_owner_peeked);
    else
        then(errand, NULL);
}

static void on_followed(struct errand *errand, const struct reply *reply)
{
    block_release(errand->value.block);
    errand->then(errand, NULL);
}

static void on_fetched_from_owner(struct errand *errand, const struct reply *reply)
{
    bool writes = errand_writes(errand);
    struct command store = {.verb = VERB_NONE};
    if (item_is_sound(errand, errand_owner(errand), reply, writes ? 1 : LEAST_LEFT_FOR_REPAIR_S))
        store = item_store(errand, reply, 'S');
    /* This fetch has taken the right to refresh a stale item. With the item gone, a client will. */
    if (reply->kind == REPLY_VA && reply_meta_flag(reply, 'W').data)
        health_add_debt(&errand_owner(errand)->health, errand->key.key, MISS_REFUSED);
    if (store.verb != VERB_NONE)
        spread_command(errand, 1, store, on_followed);
    else if (reply_is_error(reply) && !writes)
        errand->then(errand, NULL);
    else
        spread_command(errand, 1, command_removal(&errand->asked->command), errand->then);
}

void replicas_follow(struct errand *errand, errand_step *then)
{
    const struct command *asked = &errand->asked->command;
    bool only_touches = command_has(asked, TRAIT_EXPIRY) && !command_has(asked, TRAIT_VALUE);
    errand->then = then;
    if (errand->live_count == 1)
        then(errand, NULL);
    else if (only_touches && !errand->found_elsewhere)
        spread_command(errand, 1,
                       (struct command){VERB_TOUCH, .key = asked->key, .expiry = asked->expiry},
                       then);
    else if (command_has_flag(asked, 'I'))
        spread_command(errand, 1, command_removal(asked), then);
    else
        item_fetch(errand, errand_owner(errand), on_fetched_from_owner);
}
