#include "route/core/sampler.h"

#include "base/core/table_hash.h"

enum { HALVING_TOTAL = 4096, LEAST_HOT_COUNT = 4, HOT_PERCENT = 1 };
/* The mean distance between two picks. */
#define REQUESTS_PER_PICK 8.5
/* A new sampler's rates are taken over LEAST_FRESH_MS at least, so that a few requests in one
 * millisecond do not show as thousands a second. */
enum { LEAST_FRESH_MS = 1000, FORGOTTEN_AFTER_HALVINGS = 3 };

static void age(struct sampler *sampler, uint64_t now_ms)
{
    uint64_t halvings = (now_ms - sampler->halved_ms) / sampler->halving_ms;
    if (halvings == 0 && sampler->total < HALVING_TOTAL)
        return;
    unsigned shift = halvings > 30 ? 31 : (unsigned)halvings + (halvings == 0);
    sampler->covered_ms = (sampler->covered_ms + now_ms - sampler->halved_ms) >> shift;
    sampler->halved_ms = now_ms;
    sampler->total >>= shift;
    for (size_t i = 0; i < SAMPLER_KEYS; i++) {
        sampler->keys[i].count >>= shift;
        sampler->keys[i].error >>= shift;
    }
}

/* Returns the key's entry. A key without an entry replaces the key with the lowest count, and
 * inherits that count. */
static struct sampled_key *find_place(struct sampler *sampler, struct span key)
{
    uint32_t hash = table_hash(key);
    size_t least = 0;
    for (size_t i = 0; i < SAMPLER_KEYS; i++) {
        struct sampled_key *entry = &sampler->keys[i];
        if (sampler->hashes[i] == hash && span_equal((struct span){entry->key, entry->length}, key))
            return entry;
        if (entry->count < sampler->keys[least].count)
            least = i;
    }
    struct sampled_key *entry = &sampler->keys[least];
    sampler->hashes[least] = hash;
    entry->error = entry->count;
    entry->length = (uint8_t)key.length;
    span_put(entry->key, key);
    return entry;
}

bool sampler_add(struct sampler *sampler, struct span key, size_t frontend, uint64_t now_ms)
{
    age(sampler, now_ms);
    struct sampled_key *entry = find_place(sampler, key);
    entry->frontend = (uint32_t)frontend;
    entry->count++;
    sampler->total++;
    uint32_t sure = entry->count - entry->error;
    return sure >= LEAST_HOT_COUNT && 100 * sure >= HOT_PERCENT * sampler->total;
}

double sampler_rate(const struct sampler *sampler, const struct sampled_key *key, uint64_t now_ms)
{
    uint64_t fresh_ms = now_ms - sampler->halved_ms;
    if (fresh_ms / sampler->halving_ms >= FORGOTTEN_AFTER_HALVINGS)
        return 0;
    uint64_t ms = sampler->covered_ms + fresh_ms;
    if (sampler->covered_ms == 0 && ms < LEAST_FRESH_MS)
        ms = LEAST_FRESH_MS;
    return (key->count - key->error) * REQUESTS_PER_PICK * 1000 / (double)ms;
}
