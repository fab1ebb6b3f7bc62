#include "route/operation/replica_set.h"

/* How many servers failover considers, the replicas included. */
enum { MOST_CANDIDATES = 2 * MAX_REPLICAS };

void replica_set_setup(struct replica_set *set, const struct pool *pool,
                       const struct hashed_key *key)
{
    *set = (struct replica_set){.pool = pool, .key = key};
    set->count = placement_walk(pool->placement, key, pool->placement->replicas, set->indexes);
}

static bool is_up(const struct server *server)
{
    return server->health.state == HEALTH_UP;
}

static bool has_failed(const struct replica_set *set, size_t index)
{
    return (set->failed & 1U << index) != 0;
}

static struct server *find_failover_server(struct replica_set *set)
{
    const struct placement *placement = set->pool->placement;
    uint32_t candidates[MOST_CANDIDATES];
    size_t count = placement_walk(placement, set->key, MOST_CANDIDATES, candidates);
    for (size_t i = set->count; i < count; i++) {
        if (is_up(placement->servers[candidates[i]]) && !has_failed(set, i)) {
            set->failover_index = i;
            return placement->servers[candidates[i]];
        }
    }
    return NULL;
}

/* Prefers a suspect replica to one that is down. A request for a suspect server waits for the
 * server's health probe, and may still be served. */
static struct server *find_last_resort(const struct replica_set *set)
{
    struct server *down = NULL;
    for (size_t i = 0; i < set->count; i++) {
        struct server *server = replica_set_server(set, i);
        if (has_failed(set, i))
            continue;
        if (server->health.state != HEALTH_DOWN)
            return server;
        down = down ? down : server;
    }
    return down;
}

bool replica_set_choose(struct replica_set *set, uint64_t epoch, bool may_fail_over)
{
    set->epoch = epoch;
    set->live_count = 0;
    bool any_up = false;
    for (size_t i = 0; i < set->count; i++) {
        bool up = is_up(replica_set_server(set, i));
        any_up |= up;
        if (up && !has_failed(set, i))
            set->live[set->live_count++] = replica_set_server(set, i);
    }
    struct server *failover_server = !any_up && may_fail_over ? find_failover_server(set) : NULL;
    set->failed_over = failover_server != NULL;
    if (set->live_count)
        return true;
    set->live[0] = failover_server ? failover_server : find_last_resort(set);
    set->live_count = set->live[0] != NULL;
    return set->failed_over;
}

/* The server's bit in `failed` and `refused`; 0 for an old owner. */
static unsigned bit_of(const struct replica_set *set, const struct server *server)
{
    for (size_t i = 0; i < set->count; i++) {
        if (replica_set_server(set, i) == server)
            return 1U << i;
    }
    return set->failed_over ? 1U << set->failover_index : 0;
}

static bool is_live(const struct replica_set *set, const struct server *server)
{
    for (size_t i = 0; i < set->live_count; i++) {
        if (set->live[i] == server)
            return true;
    }
    return false;
}

static void take_out(struct replica_set *set, const struct server *server)
{
    size_t kept = 0;
    for (size_t i = 0; i < set->live_count; i++) {
        if (set->live[i] != server)
            set->live[kept++] = set->live[i];
    }
    set->live_count = kept;
}

void replica_set_drop(struct replica_set *set, const struct server *server)
{
    set->failed |= bit_of(set, server);
    take_out(set, server);
}

void replica_set_promote(struct replica_set *set, struct server *server)
{
    take_out(set, server);
    memmove(set->live + 1, set->live, set->live_count++ * sizeof(struct server *));
    set->live[0] = server;
}

void replica_set_demote(struct replica_set *set, struct server *server)
{
    set->refused |= bit_of(set, server);
    if (!is_live(set, server))
        return;
    take_out(set, server);
    set->live[set->live_count++] = server;
}

bool replica_set_has_refused(const struct replica_set *set, const struct server *server)
{
    return (set->refused & bit_of(set, server)) != 0;
}

void replica_set_fall_back(struct replica_set *set, struct server *old_owner)
{
    set->live[0] = old_owner;
    set->live_count = 1;
    set->failed_over = false;
}

struct server *replica_set_first_live(const struct replica_set *set)
{
    for (size_t i = 0; i < set->count; i++) {
        if (is_live(set, replica_set_server(set, i)))
            return replica_set_server(set, i);
    }
    return NULL;
}

void replica_set_journal_missed(const struct replica_set *set, enum missed_write missed)
{
    for (size_t i = 0; i < set->count; i++) {
        struct server *server = replica_set_server(set, i);
        if (!is_live(set, server))
            health_add_pending_delete(&server->health, set->key->key, missed);
    }
}
