/* The servers that one request works with: the replicas of its key that are up, or a failover
 * server if none is. The first of them is the primary, which answers the client's command. The
 * primary is the key's owner, unless the owner is not up or has failed this request. For a read,
 * balance_choose may put another replica first. */
#pragma once

#include "topology/pool.h"

struct replica_set {
    const struct pool *pool;
    const struct hashed_key *key;
    /* All replicas of the key, owner first, as indexes in the placement's `servers`. */
    uint32_t indexes[MAX_REPLICAS];
    size_t count;
    /* These have a bit for each server in the key's order of preference, replicas first. */
    unsigned failed;   /* it has failed this request */
    unsigned refused;  /* it works, but has refused to store the item */
    unsigned attempts; /* how often the primary has failed */

    /* The rest is set by replica_set_choose. */
    struct server *live[MAX_REPLICAS];
    size_t live_count;
    bool failed_over;      /* `live` is a failover server */
    size_t failover_index; /* that server's place in the order of preference */
    uint64_t epoch;
};

/* The pool and the key must outlive the set. No server is live until replica_set_choose. */
void replica_set_setup(struct replica_set *set, const struct pool *pool,
                       const struct hashed_key *key);

/* Fills `live` with the replicas that are up and have not failed. If no replica is up and the
 * request `may_fail_over`, it takes the next server that is up. If that leaves no server, it
 * returns false. It then makes a replica that has not failed live all the same, so that the request
 * gets that replica's error. If all have failed, no server is live.
 *
 * `epoch` is the pool_epoch, read just before this call. It must be read before the servers'
 * health is, or a failover key could be recorded under the epoch after its outage and never expire.
 */
bool replica_set_choose(struct replica_set *set, uint64_t epoch, bool may_fail_over);

static inline struct server *replica_set_primary(const struct replica_set *set)
{
    return set->live[0];
}

static inline struct server *replica_set_server(const struct replica_set *set, size_t index)
{
    return set->pool->placement->servers[set->indexes[index]];
}

/* Whether the key is on just one server, and that server is its owner. */
static inline bool replica_set_is_single(const struct replica_set *set)
{
    return set->count == 1 && !set->failed_over;
}

/* Takes a server that has failed out of `live`, and out of later choices. */
void replica_set_drop(struct replica_set *set, const struct server *server);

/* Makes a live server the primary. The others keep their order. */
void replica_set_promote(struct replica_set *set, struct server *server);

/* Notes that a replica has refused to store the item, and puts it last if it is live. */
void replica_set_demote(struct replica_set *set, struct server *server);
bool replica_set_has_refused(const struct replica_set *set, const struct server *server);

/* The live replica that is first in the key's order of preference, whatever has been promoted or
 * demoted since. NULL if no replica is live. */
struct server *replica_set_first_live(const struct replica_set *set);

/* Makes an old owner the only live server, because it has the item and no replica can take it. */
void replica_set_fall_back(struct replica_set *set, struct server *old_owner);

/* Adds a pending delete of the key for each replica that is not live. */
void replica_set_journal_missed(const struct replica_set *set, enum missed_write missed);
