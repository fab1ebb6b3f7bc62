/* An entrance is a listener's address, and the pools that its clients reach. */
#pragma once

#include "topology/pool.h"

struct prefix_rule {
    struct span prefix;
    const struct pool *pool;
};

/* Which pool takes which keys. All zero, it has no pool. */
struct pool_selector {
    struct prefix_rule *rules; /* longest first */
    size_t rule_count;
    const struct pool *rest; /* may be NULL */
};

struct frontend {
    struct address address;
    /* Without a listener, the entrance stays for the clients that came in by it. */
    bool listening;
    /* The pool that has the listener to itself; empty for those of [proxy]. */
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

static inline bool pool_selector_includes(const struct pool_selector *selector,
                                          const struct pool *pool)
{
    return pool == selector->rest || (selector->rule_count && pool->config->prefixes.count);
}
