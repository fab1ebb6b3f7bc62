/* An errand is a request that takes several steps, under a turn on its key. Each step sends one
 * command and names the function that gets the reply. Sending must be the last thing that a step
 * does, because the errand may be over, and freed, before the call returns. */
#pragma once

#include "route/core/router.h"

struct errand;

typedef void errand_step(struct errand *errand, const struct reply *reply);

enum { ERRAND_OPTIONS_BYTES = 96 };

struct errand {
    struct request *asked;
    struct view *view;
    const struct pool *pool;
    struct hashed_key key;
    uint32_t hash; /* on the pool's own ring */
    struct task admission;
    struct turn turn;
    /* Its place in the router's count of errands for troubled servers, or NULL. */
    uint32_t *count;

    /* The servers that the ring gives the key, as indexes in the placement. */
    uint32_t copies[MAX_REPLICAS];
    size_t copy_count;
    /* Those that it works with: the copies that are up and have not failed it, or a stand-in. The
     * first is the owner, which decides. */
    struct server *live[MAX_REPLICAS];
    size_t live_count;
    unsigned failed_copies; /* a bit for each */
    unsigned attempts;
    bool standing_in;
    struct server *unrecorded_stand_in; /* whose journal had no room for the loan */
    uint64_t epoch;

    struct request request;
    errand_step *next_step;
    /* For a run of steps over several servers: the place in the run, and what follows it. */
    size_t at;
    errand_step *then;
    char options[ERRAND_OPTIONS_BYTES];
    struct server *debtor;
    uint64_t debt_version;

    /* The item on its way from one server to another. */
    struct slice value;
    uint64_t old_cas;
    uint64_t new_cas;
    bool added;
    /* It has stored an item that it fetched; the stamp of flushes from before it fetched any. */
    bool carried;
    uint64_t flush_stamp;

    /* The copy that answered a plain read, which need not be the owner; otherwise NULL. */
    struct server *read_from;

    /* A reply that has to wait for further steps. */
    struct reply kept;

    /* The item was on another server; an old owner could not be asked; a copy lacks the item. */
    bool found_elsewhere;
    bool source_skipped;
    bool copy_lacks;

    size_t bytes;
    /* The old owners that the key may still lie on. */
    size_t source_count;
    struct server *sources[];
};

/* NULL if memory ran out. */
struct errand *errand_create(struct view *view, const struct pool *pool, uint32_t hash,
                             struct request *asked);

/* Asks for the turn that `granted` gets. If memory runs out, the errand fails and is freed. */
void errand_take_turn(struct errand *errand, bool exclusive, void (*granted)(struct turn *turn));

/* Releases the turn, frees the errand, and gives the asker this reply. It is a step too. */
void errand_finish(struct errand *errand, const struct reply *reply);

static inline struct server *errand_copy(const struct errand *errand, size_t index)
{
    return errand->pool->placement->servers[errand->copies[index]];
}

static inline struct server *errand_owner(const struct errand *errand)
{
    return errand->live[0];
}

/* Whether the client's command may change the item. */
bool errand_writes(const struct errand *errand);

/* Sends a command; with no key of its own, it is on the errand's. */
void errand_send(struct errand *errand, struct server *server, struct command command,
                 errand_step *next_step);

/* A meta command with these options, which are kept in the errand until the next. */
struct command errand_meta(struct errand *errand, enum verb verb, const char *format, ...)
    PRINTF_LIKE(3);

/* Makes `kept` a copy of the reply; if memory runs out, of a failure. */
void errand_keep(struct errand *errand, const struct reply *reply);

/* Asks for the item and its CAS, changing nothing that a client could miss. */
void errand_inspect(struct errand *errand, struct server *server, errand_step *next_step);
/* The same without the value, for a pool whose servers have the meta commands. */
void errand_peek(struct errand *errand, struct server *server, errand_step *next_step);

/* The key's item on this server is a leftover if watermark_covers its CAS. */
uint64_t errand_mark(struct errand *errand, const struct server *server);
bool errand_is_leftover(struct errand *errand, const struct server *server,
                        const struct reply *reply);

/* Surveys the server if errand_mark needs that. The next step gets NULL, or the failure. */
void errand_survey(struct errand *errand, struct server *server, errand_step *next_step);

/* Deletes the key on the server if it is in its journal. The next step gets NULL, or the failure.
 * Only the recovery of a server may `insist` while it is not up. */
void errand_settle_debt(struct errand *errand, struct server *server, bool insist,
                        errand_step *next_step);
