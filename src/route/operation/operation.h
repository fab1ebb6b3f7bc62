/* An operation is a request on the slow path. It holds the lock of its key and runs in phases, each
 * of which sends one or more commands. struct operation has what lasts for the whole request, and
 * each phase has a struct of its own.
 *
 * Phases never overlap, so they share their memory. A phase must therefore call its `done` last:
 * the next phase may have overwritten it, or the operation may have been freed, when that call
 * returns.
 */
#pragma once

#include "route/core/router.h"
#include "route/operation/replica_set.h"

enum operation_kind {
    OPERATION_CLIENT,        /* carries out a client's command */
    OPERATION_MOVE,          /* only moves the key off its old owners, for the sweep */
    OPERATION_REPLAY_DELETE, /* carries out one server's pending delete of the key */
};

/* The old owners that may still hold the key, newest first. */
struct source_list {
    struct server **servers; /* with room for the `most_sources` of the pool's history */
    size_t count;
};

/* What one phase tells the later ones. */
struct findings {
    bool item_elsewhere;  /* an old owner or another replica had the item */
    bool source_skipped;  /* an old owner may still hold the item */
    bool replica_missed;  /* a replica answered a read with a miss */
    bool copy_refused;    /* a server that should have the item could not be given it */
    bool marked_copy;     /* this operation has stored its copy markers */
    bool marker_refused;  /* one of those is missing */
    bool saw_copy_marker; /* its write, made without the server lock, met another's copy marker */
    bool reconciled;      /* it has taken the lock afterwards, for that reason */
    bool lost_server_lock;
    /* The proxy has stored an item that it fetched, and this was the stamp of flushes before then.
     */
    bool copied_item;
    uint64_t flush_stamp;
    /* How long the item that was fetched last is sure to escape a flush; see flush_notice.h. */
    uint64_t unflushed_s;
    /* The replica that the primary was repaired from; otherwise NULL. */
    struct server *repaired_from;
    /* The old owner that keeps the item and serves as the primary; otherwise NULL. */
    struct server *fallback;
    /* A failover server whose journal had no room for the key; otherwise NULL. */
    struct server *unrecorded_failover_server;
    /* The replica that answered a read under a shared lock; otherwise NULL. */
    struct server *read_from;
};

/* The operation's hold on the lock that excludes other proxies; see server_lock.h. */
struct server_lock_hold {
    struct server *server; /* NULL unless the lock is held */
    uint64_t cas;
};

struct operation {
    enum operation_kind kind;
    /* Gets the reply. Its command has only a key, unless the kind is OPERATION_CLIENT. */
    struct request *asked;
    struct view *view;
    const struct pool *pool;
    struct hashed_key key;
    struct key_lock lock;
    struct server_lock_hold server_lock;
    struct replica_set replicas;
    struct source_list sources;
    struct findings found;
    struct reply kept; /* a reply that has to wait for later phases */

    /* Whoever allocates the operation provides these, and `sources.servers`. */
    union exclusive_phase *phase;
    void (*destroy)(struct operation *operation);
};

/* Ends a phase. Each phase's header says what `reply` is. */
typedef void phase_done(struct operation *operation, const struct reply *reply);

/* Fills in the first group of fields. The caller holds the view until `asked` has its reply. */
void operation_setup(struct operation *operation, enum operation_kind kind, struct view *view,
                     const struct pool *pool, const struct hashed_key *key, struct request *asked);

/* Asks for the key's lock, which `granted` then gets. If memory runs out, the request fails and the
 * operation is destroyed. */
void operation_lock(struct operation *operation, bool exclusive,
                    void (*granted)(struct key_lock *lock));

/* Sends one of the operation's commands, under the deadline of the request that was asked. */
void operation_send(const struct operation *operation, struct server *server,
                    struct request *request);

/* Whether the deadline is so near that all further commands of the operation will fail unsent. */
bool operation_has_expired(const struct operation *operation);

/* Releases the lock, destroys the operation, and gives the reply to the request. */
void operation_finish(struct operation *operation, const struct reply *reply);

static inline struct server *operation_primary(const struct operation *operation)
{
    return replica_set_primary(&operation->replicas);
}

/* Whether the operation carries out a client's command that has this effect. */
bool operation_has_effect(const struct operation *operation, enum effect effect);

/* Whether the operation carries out a client's command that may change the item's value or its
 * expiry. */
bool operation_writes(const struct operation *operation);

/* Whether other proxies may copy the key between its replicas. The server lock excludes them. */
static inline bool operation_is_replicated(const struct operation *operation)
{
    return operation->replicas.count > 1 && !operation->replicas.failed_over;
}

/* Whether it may copy the item to a replica. In a replicated pool that needs the server lock. */
static inline bool operation_may_copy(const struct operation *operation)
{
    return !operation_is_replicated(operation) || operation->server_lock.server;
}

/* Call it when a server has answered a store of the item with SERVER_ERROR, for lack of memory
 * or for the item's size. It logs that, and puts the server last among the live ones. */
void operation_note_refusal(struct operation *operation, struct server *server,
                            struct span refusal);

/* Calls replica_set_choose, and returns its result. */
bool operation_choose_replicas(struct operation *operation);

/* Fills in `sources`, and returns how many there are. The replicas must have been chosen. */
size_t operation_find_sources(struct operation *operation);

/* Whether the server must delete the key before what it holds of the key can be trusted. */
bool operation_has_pending_delete(const struct operation *operation, struct server *server);

static inline uint64_t operation_watermark(const struct operation *operation,
                                           const struct server *server)
{
    return pool_watermark(operation->pool, &operation->key, server);
}

/* Whether this reply from the server is a hit on a leftover. The command must have asked for the
 * CAS. */
bool operation_is_leftover(const struct operation *operation, const struct server *server,
                           const struct reply *reply);

/* Copies a borrowed reply into `kept`. If memory runs out, `kept` becomes a failure. */
void operation_keep(struct operation *operation, const struct reply *reply);
