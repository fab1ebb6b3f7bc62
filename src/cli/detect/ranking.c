#include "cli/detect/ranking.h"

#include "base/core/key_list.h"

#include <stdlib.h>

static size_t count_found(const struct distribution *distribution, const struct pool *pool,
                          const struct sample *samples)
{
    size_t found = 0;
    for (const struct sample *sample = samples; sample < samples + pool->server_count; sample++) {
        for (struct span rest = text_span(&sample->keys); rest.length;) {
            uint32_t member = distribution_locate(distribution, key_list_take(&rest));
            found += pool->servers[pool->placement->indexes[member]] == sample->server;
        }
    }
    return found;
}

static bool add_candidate(struct ranking *ranking, struct candidate candidate,
                          const struct pool *pool, const struct sample *samples)
{
    const struct member_list *members = &pool->config->servers;
    struct distribution_options options = pool->config->distribution;
    options.dialect = candidate.dialect;
    options.hash = candidate.hash;
    if (!distribution_can_create(&options, members->items, members->count))
        return true;
    struct distribution *distribution =
        distribution_create(&options, members->items, members->count);
    if (!distribution)
        return false;
    candidate.found = count_found(distribution, pool, samples);
    memcpy(candidate.fingerprint, distribution->fingerprint, sizeof candidate.fingerprint);
    ranking->candidates[ranking->count++] = candidate;
    distribution_release(distribution);
    return true;
}

/* Orders candidates that found equally many keys; lower is better. ketama is first, because it
 * moves the fewest keys when the servers change. Next come the other dialects with their default
 * hashes, led by libmemcached as the most common. */
static unsigned preference(const struct candidate *candidate)
{
    unsigned group = candidate->dialect == DIALECT_KETAMA                           ? 0
                     : candidate->hash != dialect_of_ring(candidate->dialect)->hash ? 3
                     : candidate->dialect == DIALECT_LIBMEMCACHED                   ? 1
                                                                                    : 2;
    return (group * DIALECT_COUNT + candidate->dialect) * HASH_COUNT + candidate->hash;
}

static int compare_candidates(const void *a, const void *b)
{
    const struct candidate *first = a;
    const struct candidate *second = b;
    if (first->found != second->found)
        return first->found > second->found ? -1 : 1;
    return (int)preference(first) - (int)preference(second);
}

/* `fullest` is the size of the largest sample. A wrong ring finds about as many keys as guessing
 * that sample's server for every key would. A candidate fits if it misses at most a fifth as many
 * keys as that guess. The margin allows for keys left by an earlier set of servers. */
static enum verdict judge(const struct ranking *ranking, size_t fullest)
{
    const struct candidate *best = ranking->candidates;
    size_t elsewhere = ranking->key_count - fullest;
    if (elsewhere == 0 || ranking->key_count < RANKING_LEAST_KEYS)
        return VERDICT_TOO_FEW_KEYS;
    if (5 * (ranking->key_count - best->found) > elsewhere)
        return VERDICT_NO_FIT;
    for (size_t i = 1; i < ranking->best_count; i++) {
        if (strcmp(best[i].fingerprint, best->fingerprint) != 0)
            return VERDICT_AMBIGUOUS;
    }
    return VERDICT_FITS;
}

bool ranking_compute(struct ranking *ranking, const struct pool *pool, const struct sample *samples)
{
    *ranking = (struct ranking){0};
    size_t fullest = 0;
    for (size_t i = 0; i < pool->server_count; i++) {
        ranking->key_count += samples[i].key_count;
        fullest = size_max(fullest, samples[i].key_count);
    }
    for (enum dialect_id id = 0; ranking->key_count && id < DIALECT_COUNT; id++) {
        const struct dialect *dialect = dialect_of_ring(id);
        for (enum hash_id hash = HASH_FIRST; dialect && hash < HASH_COUNT; hash++) {
            if ((hash == dialect->hash || !dialect->has_one_hash) &&
                !add_candidate(ranking, (struct candidate){id, hash}, pool, samples))
                return false;
        }
    }
    struct candidate *candidates = ranking->candidates;
    qsort(candidates, ranking->count, sizeof *candidates, compare_candidates);
    while (ranking->best_count < ranking->count &&
           candidates[ranking->best_count].found == candidates->found)
        ranking->best_count++;
    ranking->verdict = judge(ranking, fullest);
    return true;
}
