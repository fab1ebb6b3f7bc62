#include "route/operation/slow_path.h"

#include "route/core/cas_probe.h"
#include "route/operation/balance.h"
#include "route/operation/exclusive.h"
#include "route/operation/replica_set.h"

static void need_key_to_itself(struct errand *errand)
{
    if (errand->turn.clean)
        errand->turn.scope = TURN_NO_SCOPE;
    turn_upgrade(&errand->turn);
}

static bool is_plain_read(const struct command *command)
{
    return command->verb == VERB_GET || command->verb == VERB_GETS;
}

static bool owes(const struct errand *errand, struct server *server)
{
    return health_find_debt(&server->health, errand->key.key, errand->epoch) != 0;
}

/* The right to refresh an item is given once, so asking again would lose it. */
static bool wins_refresh(const struct errand *errand, const struct reply *hit)
{
    return errand->asked->command.verb == VERB_MG && reply_meta_flag(hit, 'W').data;
}

static void read_next(struct errand *errand);

static void finish_read(struct errand *errand, struct server *server, const struct reply *reply)
{
    errand->read_from = server;
    errand_finish(errand, reply);
}

/* A miss falls to the next copy. A hit after a miss means that there is a repair to make. */
static void on_read(struct errand *errand, const struct reply *reply)
{
    struct server *server = errand->live[errand->at++];
    if (reply_is_hit(reply)) {
        if ((errand->copy_lacks && !wins_refresh(errand, reply)) ||
            errand_is_leftover(errand, server, reply))
            need_key_to_itself(errand);
        else
            finish_read(errand, server, reply);
        return;
    }
    errand->copy_lacks |= reply_is_miss(reply);
    if (errand->at < errand->live_count)
        read_next(errand);
    else if (errand->copy_lacks && copies_find_sources(errand) > 0)
        need_key_to_itself(errand);
    else
        finish_read(errand, server, reply);
}

static void read_next(struct errand *errand)
{
    const struct command *command = &errand->asked->command;
    struct server *server = errand->live[errand->at];
    uint64_t mark = errand_mark(errand, server);
    if (owes(errand, server) ||
        (mark && (!is_plain_read(command) || survey_is_needed(server, mark))))
        need_key_to_itself(errand);
    else if (mark)
        errand_inspect(errand, server, on_read);
    else
        errand_send(errand, server, *command, on_read);
}

/* Whether the client's command can simply go to the one server that the key is on. */
static bool is_simple(struct errand *errand, bool clean)
{
    struct server *owner = errand_owner(errand);
    return errand->copy_count == 1 && !errand->standing_in && !owes(errand, owner) &&
           (clean || (errand_mark(errand, owner) == 0 && copies_find_sources(errand) == 0));
}

static void on_simple_reply(struct errand *errand, const struct reply *reply)
{
    if (reply->kind == REPLY_FAILED && errand_writes(errand) &&
        exclusive_can_retry(errand, !reply->unsent))
        need_key_to_itself(errand);
    else
        errand_finish(errand, reply);
}

static void on_turn(struct turn *turn)
{
    struct errand *errand = CONTAINER_OF(turn, struct errand, turn);
    const struct command *command = &errand->asked->command;
    if (turn->exclusive) {
        exclusive_run(errand);
        return;
    }
    copies_plan(errand);
    if (command->verb != VERB_NONE && is_simple(errand, turn->clean)) {
        errand_send(errand, errand_owner(errand), *command, on_simple_reply);
    } else if (command->verb == VERB_NONE || errand_writes(errand) || turn->clean) {
        need_key_to_itself(errand);
    } else {
        if (errand->pool->config->balance_percent)
            balance_choose(errand);
        read_next(errand);
    }
}

static void on_admitted(struct task *task)
{
    struct errand *errand = CONTAINER_OF(task, struct errand, admission);
    bool exclusive = errand->asked->command.verb == VERB_NONE;
    if (errand_writes(errand)) {
        copies_plan(errand);
        exclusive = !is_simple(errand, false);
    }
    errand_take_turn(errand, exclusive, on_turn);
}

/* Whether threads under an earlier ring may put the key elsewhere. A change can give a key another
 * stand-in although its copies stay. */
static bool may_be_disputed(struct errand *errand)
{
    const struct history *history = &errand->pool->history;
    return (errand->pool->config->failover && history->moving_count) ||
           history_moved(history, &errand->key, history->recent_count);
}

void careful_request(struct view *view, const struct pool *pool, uint32_t hash, bool counted,
                     struct request *request)
{
    struct errand *errand = errand_create(view, pool, hash, request);
    if (!errand) {
        request_fail(request, OUT_OF_MEMORY_LINE);
        return;
    }
    if (counted) {
        errand->count = &view->router->errands_by_hash[hash % ROUTER_ERRAND_COUNTS];
        ++*errand->count;
        view->router->counted_errands++;
    }
    errand->admission.run = on_admitted;
    if (!view->settled && may_be_disputed(errand))
        view_await(view, &errand->admission);
    else
        on_admitted(&errand->admission);
}

static void on_debt_settled(struct errand *errand, const struct reply *failure)
{
    errand_finish(errand, failure ? failure : &(struct reply){REPLY_OK});
}

static void on_turn_to_settle(struct turn *turn)
{
    struct errand *errand = CONTAINER_OF(turn, struct errand, turn);
    if (turn->clean)
        need_key_to_itself(errand);
    else
        errand_settle_debt(errand, errand->debtor, true, on_debt_settled);
}

void careful_settle_debt(struct view *view, const struct pool *pool, struct server *server,
                         struct request *request)
{
    struct errand *errand =
        errand_create(view, pool, ring_hash(pool->ring, request->command.key), request);
    if (!errand) {
        request_fail(request, OUT_OF_MEMORY_LINE);
        return;
    }
    errand->debtor = server;
    errand->epoch = HEALTH_FIRST_EPOCH;
    errand_take_turn(errand, true, on_turn_to_settle);
}
