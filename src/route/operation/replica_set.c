#include "route/operation/replica_set.h"

/* How far round the ring failover looks. */
enum { MOST_CANDIDATES = 2 * MAX_REPLICAS };

static bool is_up(const struct server *server)
{
    return server->health.state == HEALTH_UP;
}

static struct server *find_stand_in(const struct errand *errand)
{
    const struct placement *placement = errand->pool->placement;
    uint32_t candidates[MOST_CANDIDATES];
    size_t count = placement_walk(placement, errand->hash, MOST_CANDIDATES, candidates);
    for (size_t i = errand->copy_count; i < count; i++) {
        if (is_up(placement->servers[candidates[i]]))
            return placement->servers[candidates[i]];
    }
    return NULL;
}

/* A request for a suspect server waits for the probe's verdict, so it may still be served. */
static struct server *find_last_hope(const struct errand *errand)
{
    for (size_t i = 0; i < errand->copy_count; i++) {
        if (errand_copy(errand, i)->health.state != HEALTH_DOWN)
            return errand_copy(errand, i);
    }
    return errand_copy(errand, 0);
}

/* Not the sweep: what it left with a stand-in would be deleted when the outage ends. */
static bool may_fail_over(const struct errand *errand)
{
    return errand->pool->config->failover && errand->asked->command.verb != VERB_NONE;
}

bool copies_plan(struct errand *errand)
{
    /* Before the states are read, so that a loan never outlasts the outage that it was made in. */
    errand->epoch = routers_epoch(errand->view->router->all, errand->pool);
    errand->live_count = 0;
    bool any_up = false;
    for (size_t i = 0; i < errand->copy_count; i++) {
        bool up = is_up(errand_copy(errand, i));
        any_up |= up;
        if (up && !(errand->failed_copies & 1U << i))
            errand->live[errand->live_count++] = errand_copy(errand, i);
    }
    struct server *stand_in = !any_up && may_fail_over(errand) ? find_stand_in(errand) : NULL;
    errand->standing_in = stand_in != NULL;
    if (errand->live_count)
        return true;
    errand->live[errand->live_count++] = stand_in ? stand_in : find_last_hope(errand);
    return errand->standing_in;
}

void copies_drop(struct errand *errand, const struct server *server)
{
    for (size_t i = 0; i < errand->copy_count; i++) {
        if (errand_copy(errand, i) == server)
            errand->failed_copies |= 1U << i;
    }
    size_t kept = 0;
    for (size_t i = 0; i < errand->live_count; i++) {
        if (errand->live[i] != server)
            errand->live[kept++] = errand->live[i];
    }
    errand->live_count = kept;
}

static void prepare_next(struct errand *errand);

static void on_prepared(struct errand *errand, const struct reply *reply)
{
    if (!reply || !reply_is_error(reply))
        errand->at++;
    else
        copies_drop(errand, errand->live[errand->at]);
    if (errand->live_count)
        prepare_next(errand);
    else
        errand->then(errand, reply);
}

static void on_inspected(struct errand *errand, const struct reply *reply)
{
    struct server *server = errand->live[errand->at];
    if (errand_is_leftover(errand, server, reply))
        errand_send(errand, server, command_removal(&errand->asked->command), on_prepared);
    else
        on_prepared(errand, reply);
}

static void on_surveyed(struct errand *errand, const struct reply *failure)
{
    struct server *server = errand->live[errand->at];
    if (!failure && errand_mark(errand, server) &&
        command_effect(&errand->asked->command) != EFFECT_OVERWRITES)
        errand_inspect(errand, server, on_inspected);
    else
        on_prepared(errand, failure);
}

static void on_settled(struct errand *errand, const struct reply *failure)
{
    if (failure)
        on_prepared(errand, failure);
    else
        errand_survey(errand, errand->live[errand->at], on_surveyed);
}

static void prepare_next(struct errand *errand)
{
    if (errand->at == errand->live_count)
        errand->then(errand, NULL);
    else
        errand_settle_debt(errand, errand->live[errand->at], false, on_settled);
}

void copies_prepare(struct errand *errand, errand_step *then)
{
    errand->at = 0;
    errand->then = then;
    prepare_next(errand);
}

size_t copies_find_sources(struct errand *errand)
{
    const struct pool *pool = errand->pool;
    size_t count =
        history_sources(&pool->history, &errand->key, errand_owner(errand), errand->sources);
    errand->source_count = 0;
    for (size_t i = 0; i < count; i++) {
        if (!placement_has_copy(pool->placement, errand->hash, errand->sources[i]))
            errand->sources[errand->source_count++] = errand->sources[i];
    }
    return errand->source_count;
}

void copies_add_debts(struct errand *errand, enum miss miss)
{
    for (size_t i = 0; i < errand->copy_count; i++) {
        size_t at = 0;
        while (at < errand->live_count && errand->live[at] != errand_copy(errand, i))
            at++;
        if (at == errand->live_count)
            health_add_debt(&errand_copy(errand, i)->health, errand->key.key, miss);
    }
}
