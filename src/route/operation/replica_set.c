#include "route/operation/replica_set.h"

/* How far round the ring failover looks. */
enum { MOST_CANDIDATES = 2 * MAX_REPLICAS };

static bool is_up(const struct server *server)
{
    return server->health.state == HEALTH_UP;
}

static struct server *find_failover_server(const struct operation *operation)
{
    const struct placement *placement = operation->pool->placement;
    uint32_t candidates[MOST_CANDIDATES];
    size_t count = placement_walk(placement, &operation->key, MOST_CANDIDATES, candidates);
    for (size_t i = operation->replica_count; i < count; i++) {
        if (is_up(placement->servers[candidates[i]]))
            return placement->servers[candidates[i]];
    }
    return NULL;
}

/* A request for a suspect server waits for the probe's verdict, so it may still be served. */
static struct server *find_last_hope(const struct operation *operation)
{
    for (size_t i = 0; i < operation->replica_count; i++) {
        if (operation_replica(operation, i)->health.state != HEALTH_DOWN)
            return operation_replica(operation, i);
    }
    return operation_replica(operation, 0);
}

/* Not the sweep: what it left with a stand-in would be deleted when the outage ends. */
static bool may_fail_over(const struct operation *operation)
{
    return operation->pool->config->failover && operation->asked->command.verb != VERB_NONE;
}

bool replica_set_plan(struct operation *operation)
{
    /* Before the states are read, so that a loan never outlasts the outage that it was made in. */
    operation->epoch = router_epoch(operation->view->router->shared, operation->pool);
    operation->live_count = 0;
    bool any_up = false;
    for (size_t i = 0; i < operation->replica_count; i++) {
        bool up = is_up(operation_replica(operation, i));
        any_up |= up;
        if (up && !(operation->failed_replicas & 1U << i))
            operation->live[operation->live_count++] = operation_replica(operation, i);
    }
    struct server *failover_server =
        !any_up && may_fail_over(operation) ? find_failover_server(operation) : NULL;
    operation->failed_over = failover_server != NULL;
    if (operation->live_count)
        return true;
    operation->live[operation->live_count++] =
        failover_server ? failover_server : find_last_hope(operation);
    return operation->failed_over;
}

void replica_set_drop(struct operation *operation, const struct server *server)
{
    for (size_t i = 0; i < operation->replica_count; i++) {
        if (operation_replica(operation, i) == server)
            operation->failed_replicas |= 1U << i;
    }
    size_t kept = 0;
    for (size_t i = 0; i < operation->live_count; i++) {
        if (operation->live[i] != server)
            operation->live[kept++] = operation->live[i];
    }
    operation->live_count = kept;
}

static void prepare_next(struct operation *operation);

static void on_prepared(struct operation *operation, const struct reply *reply)
{
    if (!reply || !reply_is_error(reply))
        operation->at++;
    else
        replica_set_drop(operation, operation->live[operation->at]);
    if (operation->live_count)
        prepare_next(operation);
    else
        operation->then(operation, reply);
}

static void on_inspected(struct operation *operation, const struct reply *reply)
{
    struct server *server = operation->live[operation->at];
    if (operation_is_leftover(operation, server, reply))
        operation_send(operation, server, command_removal(&operation->asked->command), on_prepared);
    else
        on_prepared(operation, reply);
}

static void on_probed(struct operation *operation, const struct reply *failure)
{
    struct server *server = operation->live[operation->at];
    if (!failure && operation_watermark(operation, server) &&
        command_effect(&operation->asked->command) != EFFECT_OVERWRITES)
        operation_inspect(operation, server, on_inspected);
    else
        on_prepared(operation, failure);
}

static void on_replayed(struct operation *operation, const struct reply *failure)
{
    if (failure)
        on_prepared(operation, failure);
    else
        operation_cas_probe(operation, operation->live[operation->at], on_probed);
}

static void prepare_next(struct operation *operation)
{
    if (operation->at == operation->live_count)
        operation->then(operation, NULL);
    else
        operation_replay_delete(operation, operation->live[operation->at], false, on_replayed);
}

void replica_set_prepare(struct operation *operation, operation_step *then)
{
    operation->at = 0;
    operation->then = then;
    prepare_next(operation);
}

size_t replica_set_find_sources(struct operation *operation)
{
    const struct pool *pool = operation->pool;
    size_t count = history_sources(&pool->history, &operation->key, operation_primary(operation),
                                   operation->sources);
    operation->source_count = 0;
    for (size_t i = 0; i < count; i++) {
        if (!placement_has_replica(pool->placement, &operation->key, operation->sources[i]))
            operation->sources[operation->source_count++] = operation->sources[i];
    }
    return operation->source_count;
}

void replica_set_add_pending_deletes(struct operation *operation, enum missed_write missed)
{
    for (size_t i = 0; i < operation->replica_count; i++) {
        size_t at = 0;
        while (at < operation->live_count && operation->live[at] != operation_replica(operation, i))
            at++;
        if (at == operation->live_count)
            health_add_pending_delete(&operation_replica(operation, i)->health, operation->key.key,
                                      missed);
    }
}
