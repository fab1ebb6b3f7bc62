#include "topology/routing_fingerprint.h"

#include <inttypes.h>
#include <stdio.h>

/* FNV-1a over a label and a value. Proxies of different releases compare the results, so the labels
 * and this function must never change. */
static uint64_t hash_fact(const char *label, const char *value)
{
    uint64_t hash = 0xcbf29ce484222325U;
    for (const char *at = label; *at; at++)
        hash = (hash ^ (unsigned char)*at) * 0x100000001b3U;
    for (const char *at = value; *at; at++)
        hash = (hash ^ (unsigned char)*at) * 0x100000001b3U;
    /* Without this mixing, the sums for {a1, b2} and {a2, b1} could be equal. */
    hash = (hash ^ hash >> 32) * 0x9e3779b97f4a7c15U;
    return hash ^ hash >> 29;
}

/* Whether keys with another pool's `prefix` could otherwise be the keys of `pool`. */
static bool takes_keys_from(const struct pool_config *pool, const char *prefix)
{
    for (size_t i = 0; i < pool->prefixes.count; i++) {
        if (span_starts_with(span_of(prefix), span_of(pool->prefixes.items[i])))
            return true;
    }
    return pool_config_is_default(pool);
}

/* The hashes of the facts are added up, so the order of the file does not matter. The prefixes of
 * other pools count too. A proxy that lacks such a pool altogether has no figure for it, and can
 * differ only in the figure of the pool that gets those keys. */
struct routing_fingerprint routing_fingerprint_of(const struct pool *pool,
                                                  const struct config *config)
{
    char replicas[24];
    snprintf(replicas, sizeof replicas, "%zu", pool->placement->replicas);
    uint64_t sum = hash_fact("ring=", pool_distribution(pool)->fingerprint) +
                   hash_fact("replicas=", replicas) +
                   hash_fact("failover=", pool->config->failover ? "next" : "off");
    for (size_t i = 0; i < config->pool_count; i++) {
        const struct text_list *prefixes = &config->pools[i]->prefixes;
        for (size_t j = 0; j < prefixes->count; j++) {
            if (config->pools[i] == pool->config)
                sum += hash_fact("prefix=", prefixes->items[j]);
            else if (takes_keys_from(pool->config, prefixes->items[j]))
                sum += hash_fact("except=", prefixes->items[j]);
        }
    }
    struct routing_fingerprint fingerprint;
    snprintf(fingerprint.text, sizeof fingerprint.text, "%016" PRIx64, sum);
    return fingerprint;
}
