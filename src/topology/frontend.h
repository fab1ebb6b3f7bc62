/* An entrance is a listener's address, and the pools that its clients reach. */
#pragma once

#include "topology/pool.h"

struct prefix_rule {
    struct span prefix;
    const struct pool *pool;
};

/* Which pool takes which keys. All zero, it has no pool. */
struct reach {
    struct prefix_rule *rules; /* longest first */
    size_t rule_count;
    const struct pool *rest; /* may be NULL */
};

struct entrance {
    struct address address;
    /* Without a listener, the entrance stays for the clients that came in by it. */
    bool listening;
    /* The pool that has the listener to itself; empty for those of [proxy]. */
    char pool_name[POOL_NAME_BYTES];
    struct reach reach;
};

/* NULL if no pool takes the key. */
static inline const struct pool *reach_pool(const struct reach *reach, struct span key)
{
    for (size_t i = 0; i < reach->rule_count; i++) {
        if (span_starts_with(key, reach->rules[i].prefix))
            return reach->rules[i].pool;
    }
    return reach->rest;
}

static inline bool reach_includes(const struct reach *reach, const struct pool *pool)
{
    return pool == reach->rest || (reach->rule_count && pool->config->prefixes.count);
}
