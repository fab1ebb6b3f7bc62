/* An errand is a request that takes several steps, under a turn on its key. Each step sends one
 * command and names the function that gets the reply. Sending must be the last thing that a step
 * does, because the errand may be over, and freed, before the call returns. */
#pragma once

#include "route/core/router.h"

struct operation;

typedef void operation_step(struct operation *operation, const struct reply *reply);

enum { OPERATION_OPTIONS_BYTES = 96 };

struct operation {
    struct request *asked;
    struct view *view;
    const struct pool *pool;
    struct hashed_key key;
    struct task admission;
    struct key_lock lock;
    /* Its place in the router's count of errands for troubled servers, or NULL. */
    uint32_t *count;

    /* The servers that the ring gives the key, as indexes in the placement. */
    uint32_t replica_indexes[MAX_REPLICAS];
    size_t replica_count;
    /* Those that it works with: the copies that are up and have not failed it, or a stand-in. The
     * first is the owner, which decides. */
    struct server *live[MAX_REPLICAS];
    size_t live_count;
    unsigned failed_replicas; /* a bit for each */
    unsigned attempts;
    bool failed_over;
    struct server *unrecorded_failover_server; /* whose journal had no room for the loan */
    uint64_t epoch;

    struct request request;
    operation_step *next_step;
    /* For a run of steps over several servers: the place in the run, and what follows it. */
    size_t at;
    operation_step *then;
    char options[OPERATION_OPTIONS_BYTES];
    struct server *replay_server;
    uint64_t pending_delete_version;

    /* The item on its way from one server to another. */
    struct slice value;
    uint64_t old_cas;
    uint64_t new_cas;
    bool added;
    /* It has stored an item that it fetched; the stamp of flushes from before it fetched any. */
    bool copied_item;
    uint64_t flush_stamp;

    /* The copy that answered a plain read, which need not be the owner; otherwise NULL. */
    struct server *read_from;

    /* A reply that has to wait for further steps. */
    struct reply kept;

    /* The item was on another server; an old owner could not be asked; a copy lacks the item. */
    bool found_elsewhere;
    bool source_skipped;
    bool replica_missed;

    size_t bytes;
    /* The old owners that the key may still lie on. */
    size_t source_count;
    struct server *sources[];
};

/* NULL if memory ran out. */
struct operation *operation_create(struct view *view, const struct pool *pool,
                                   const struct hashed_key *key, struct request *asked);

/* Asks for the turn that `granted` gets. If memory runs out, the errand fails and is freed. */
void operation_lock(struct operation *operation, bool exclusive,
                    void (*granted)(struct key_lock *lock));

/* Releases the turn, frees the errand, and gives the asker this reply. It is a step too. */
void operation_finish(struct operation *operation, const struct reply *reply);

static inline struct server *operation_replica(const struct operation *operation, size_t index)
{
    return operation->pool->placement->servers[operation->replica_indexes[index]];
}

static inline struct server *operation_primary(const struct operation *operation)
{
    return operation->live[0];
}

/* Whether the client's command may change the item. */
bool operation_writes(const struct operation *operation);

/* Sends a command; with no key of its own, it is on the errand's. */
void operation_send(struct operation *operation, struct server *server, struct command command,
                    operation_step *next_step);

/* A meta command with these options, which are kept in the errand until the next. */
struct command operation_meta(struct operation *operation, enum verb verb, const char *format, ...)
    PRINTF_LIKE(3);

/* Makes `kept` a copy of the reply; if memory runs out, of a failure. */
void operation_keep(struct operation *operation, const struct reply *reply);

/* Asks for the item and its CAS, changing nothing that a client could miss. */
void operation_inspect(struct operation *operation, struct server *server,
                       operation_step *next_step);
/* The same without the value, for a pool whose servers have the meta commands. */
void operation_peek(struct operation *operation, struct server *server, operation_step *next_step);

/* The key's item on this server is a leftover if watermark_covers its CAS. */
uint64_t operation_watermark(struct operation *operation, const struct server *server);
bool operation_is_leftover(struct operation *operation, const struct server *server,
                           const struct reply *reply);

/* Surveys the server if operation_watermark needs that. The next step gets NULL, or the failure. */
void operation_cas_probe(struct operation *operation, struct server *server,
                         operation_step *next_step);

/* Deletes the key on the server if it is in its journal. The next step gets NULL, or the failure.
 * Only the recovery of a server may `insist` while it is not up. */
void operation_replay_delete(struct operation *operation, struct server *server, bool insist,
                             operation_step *next_step);
