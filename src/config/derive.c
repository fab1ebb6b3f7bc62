#include "config/derive.h"

#include <stdlib.h>

#include "distribution/distribution.h"

/* Puts the written pool back. A derived pool owns only its list of servers and a reference to its
 * credentials, so nothing else in it is freed. */
static void restore_pool(struct config *derived, size_t index)
{
    struct pool_config *pool = derived->pools[index];
    derived->pools[index] = derived->written->pools[index];
    if (pool == derived->pools[index])
        return;
    credentials_release(pool->credentials);
    free(pool->servers.items);
    free(pool->servers.lines);
    free(pool);
}

static void destroy(struct config *derived)
{
    for (size_t i = 0; i < derived->pool_count; i++)
        restore_pool(derived, i);
    config_release(derived->written);
    free(derived->pools);
    free(derived);
}

struct config *derive_config(struct config *written)
{
    struct config *derived = calloc(1, sizeof *derived);
    struct pool_config **pools = calloc(written->pool_count, sizeof(struct pool_config *));
    if (!derived || !pools) {
        free(derived);
        free(pools);
        return NULL;
    }
    memcpy(pools, written->pools, written->pool_count * sizeof(struct pool_config *));
    derived->proxy = written->proxy;
    derived->pools = pools;
    derived->pool_count = written->pool_count;
    derived->written = config_hold(written);
    derived->destroy = destroy;
    references_setup(&derived->references);
    return derived;
}

/* Replaces a pool with a copy of the written pool that has `servers`, and room for `more`. */
static struct pool_config *replace_pool(struct config *derived, size_t index,
                                        const struct member_list *servers, size_t more)
{
    restore_pool(derived, index);
    struct pool_config *pool = malloc(sizeof *pool);
    if (!pool)
        return NULL;
    *pool = *derived->pools[index];
    derived->pools[index] = pool;
    pool->derived = true;
    credentials_hold(pool->credentials);
    pool->servers.items = calloc(servers->count + more + 1, sizeof *servers->items);
    pool->servers.lines = calloc(servers->count + more + 1, sizeof *servers->lines);
    if (!pool->servers.items || !pool->servers.lines)
        return NULL;
    pool->servers.count = servers->count;
    for (size_t i = 0; i < servers->count; i++) {
        pool->servers.items[i] = servers->items[i];
        pool->servers.lines[i] = servers->lines[i];
    }
    return pool;
}

static bool is_written(const struct pool_config *written, const struct member *member)
{
    char label[MEMBER_LABEL_BYTES];
    distribution_label(&written->distribution, member, label);
    for (size_t i = 0; i < written->servers.count; i++) {
        const struct member *other = &written->servers.items[i];
        if (address_equal(&other->address, &member->address) || strcmp(other->name, label) == 0)
            return true;
    }
    return false;
}

struct pool_config *derive_with_found(struct config *derived, size_t index,
                                      const struct address *found, size_t count)
{
    const struct pool_config *written = derived->written->pools[index];
    struct pool_config *pool = replace_pool(derived, index, &written->servers, count);
    for (size_t i = 0; pool && i < count; i++) {
        struct member member = {.address = found[i], .weight = 1};
        if (is_written(written, &member))
            continue;
        pool->servers.lines[pool->servers.count] = written->line;
        pool->servers.items[pool->servers.count++] = member;
    }
    return pool;
}

struct pool_config *derive_with_placement_of(struct config *derived, size_t index,
                                             const struct pool_config *running)
{
    struct pool_config *pool = replace_pool(derived, index, &running->servers, 0);
    if (pool)
        pool->distribution = running->distribution;
    return pool;
}

void derive_set_credentials(struct pool_config *pool, struct credentials *credentials)
{
    credentials_hold(credentials);
    credentials_release(pool->credentials);
    pool->credentials = credentials;
}
