/* A frontend is a listening address with a pool selector, which chooses the pool for each key. */
#pragma once

#include "topology/pool.h"

struct prefix_rule {
    struct span prefix;
    const struct pool *pool;
};

/* Chooses a pool by the key's prefix. A selector that is all zero has no pool. */
struct pool_selector {
    struct prefix_rule *rules; /* longest first */
    size_t rule_count;
    const struct pool *rest; /* takes the keys that match no rule; may be NULL */
};

struct frontend {
    struct address address;
    /* False once a reload has removed the listener. The frontend stays, for the clients that
     * connected through it. */
    bool listening;
    /* The pool whose section has this listener; empty for a listener of [proxy]. */
    char pool_name[POOL_NAME_BYTES];
    struct pool_selector selector;
};

/* NULL if no pool takes the key. */
static inline const struct pool *pool_selector_find(const struct pool_selector *selector,
                                                    struct span key)
{
    for (size_t i = 0; i < selector->rule_count; i++) {
        if (span_starts_with(key, selector->rules[i].prefix))
            return selector->rules[i].pool;
    }
    return selector->rest;
}

/* Whether the selector sends any key to this pool. */
static inline bool pool_selector_includes(const struct pool_selector *selector,
                                          const struct pool *pool)
{
    return pool == selector->rest || (selector->rule_count && pool->config->prefixes.count);
}
