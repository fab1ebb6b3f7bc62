/* A poller repeatedly asks what one pool's `discover` names, and keeps the list of the servers that
 * it finds. */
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
    /* Deferred after each answer, good or bad. */
    struct task *polled;

    struct discovered discovered;
    /* Counts the changes of `discovered`, so it is 0 before the first good answer. */
    uint64_t changes;
    bool has_polled;

    struct event poll;
    struct cluster_query query;
    uint64_t cluster_version;
    bool failing;
    bool looking_up;
    bool abandoned; /* destroyed during a DNS lookup, whose callback will free the poller */
};

/* The poller starts polling at once. NULL if memory ran out. */
struct poller *poller_create(struct loop *loop, struct dns *dns, const struct pool_config *pool,
                             struct task *polled);
void poller_destroy(struct poller *poller);

/* Takes on the settings of its pool after a reload. */
void poller_follow(struct poller *poller, const struct pool_config *pool);

/* Whether the poller is for this pool and its `discover`. `pool` may be NULL. */
bool poller_serves(const struct poller *poller, const struct pool_config *pool);
