/* A scout polls what one pool's `discover` names, and keeps the roster of what it finds. */
#pragma once

#include "config/core/config.h"
#include "control/discovery/cluster_query.h"
#include "control/discovery/discovered.h"
#include "net/dns.h"

struct scout {
    struct loop *loop;
    struct dns *dns;
    char pool_name[POOL_NAME_BYTES];
    struct discover discover;
    uint64_t grace_ms;
    /* Deferred after each answer, good or bad. */
    struct task *heard;

    struct roster roster;
    /* Counts the changes of the roster, so it is 0 before the first good answer. */
    uint64_t changes;
    bool has_heard;

    struct event poll;
    struct inquiry inquiry;
    uint64_t cluster_version;
    bool failing;
    bool looking_up;
    bool abandoned; /* destroyed during a lookup, whose end frees it */
};

/* It starts asking at once. NULL if memory ran out. */
struct scout *scout_create(struct loop *loop, struct dns *dns, const struct pool_config *pool,
                           struct task *heard);
void scout_destroy(struct scout *scout);

/* Takes on the settings of its pool after a reload. */
void scout_follow(struct scout *scout, const struct pool_config *pool);

/* Whether this is the scout for a pool, which may be NULL. */
bool scout_serves(const struct scout *scout, const struct pool_config *pool);
