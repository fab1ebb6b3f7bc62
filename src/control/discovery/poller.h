/* A scout polls what one pool's `discover` names, and keeps the roster of what it finds. */
#pragma once

#include "config/core/config.h"
#include "control/discovery/cluster_query.h"
#include "control/discovery/discovered.h"
#include "net/dns.h"

struct poller {
    struct loop *loop;
    struct dns *dns;
    char pool_name[POOL_NAME_BYTES];
    struct discover discover;
    uint64_t grace_ms;
    struct credentials *credentials; /* the pool's; may be NULL */
    /* Deferred after each answer, good or bad. */
    struct task *polled;

    struct discovered discovered;
    /* Counts the changes of the roster, so it is 0 before the first good answer. */
    uint64_t changes;
    bool has_polled;

    struct event poll;
    struct cluster_query query;
    uint64_t cluster_version;
    bool failing;
    bool looking_up;
    bool abandoned; /* destroyed during a lookup, whose end frees it */
};

/* It starts asking at once. NULL if memory ran out. */
struct poller *poller_create(struct loop *loop, struct dns *dns, const struct pool_config *pool,
                             struct task *polled);
void poller_destroy(struct poller *poller);

/* Takes on the settings of its pool after a reload. */
void poller_follow(struct poller *poller, const struct pool_config *pool);

/* Whether this is the scout for a pool, which may be NULL. */
bool poller_serves(const struct poller *poller, const struct pool_config *pool);
