#include "cli/detect/detect.h"

#include <signal.h>

#include "cli/core/offline.h"
#include "cli/core/print.h"
#include "cli/detect/ranking.h"

static const char *const verdict_names[] = {
    [VERDICT_FITS] = "fits",
    [VERDICT_AMBIGUOUS] = "ambiguous",
    [VERDICT_NO_FIT] = "no_fit",
    [VERDICT_TOO_FEW_KEYS] = "too_few_keys",
};

static double share_of(const struct ranking *ranking, const struct candidate *candidate)
{
    return (double)candidate->found / (double)ranking->key_count;
}

static json_t *sample_json(const struct sample *sample)
{
    const struct text *error = &sample->error;
    return json_pack("{s:o, s:I, s:o}", "address", json_of_string(sample->server->address.text),
                     "keys", (json_int_t)sample->key_count, "error",
                     error->length ? json_of_string(text_string(error)) : json_null());
}

static json_t *candidate_json(const struct ranking *ranking, const struct candidate *candidate)
{
    return json_pack("{s:s, s:s, s:I, s:f, s:s}", "dialect",
                     distribution_dialect_name(candidate->dialect), "hash",
                     hash_name(candidate->hash), "found", (json_int_t)candidate->found, "share",
                     share_of(ranking, candidate), "fingerprint", candidate->fingerprint);
}

static json_t *settings_json(const struct ranking *ranking)
{
    if (ranking->verdict != VERDICT_FITS)
        return json_null();
    return json_pack("{s:s, s:s}", "dialect",
                     distribution_dialect_name(ranking->candidates->dialect), "hash",
                     hash_name(ranking->candidates->hash));
}

static json_t *pool_json(const struct pool *pool, const struct sample *samples,
                         const struct ranking *ranking)
{
    json_t *servers = json_array();
    for (size_t i = 0; i < pool->server_count; i++)
        json_append_item(&servers, sample_json(&samples[i]));
    json_t *candidates = json_array();
    for (size_t i = 0; i < ranking->count; i++)
        json_append_item(&candidates, candidate_json(ranking, &ranking->candidates[i]));
    return json_pack("{s:s, s:I, s:s, s:o, s:o, s:o}", "name", pool->config->name, "keys",
                     (json_int_t)ranking->key_count, "verdict", verdict_names[ranking->verdict],
                     "settings", settings_json(ranking), "servers", servers, "candidates",
                     candidates);
}

static void print_candidates(const struct ranking *ranking)
{
    if (ranking->count)
        printf("  found  %-18s  %-13s  fingerprint\n", "dialect", "hash");
    for (size_t i = 0; i < ranking->count; i++) {
        const struct candidate *candidate = &ranking->candidates[i];
        printf("%6.2f%%  %-18s  %-13s  %s\n", 100 * share_of(ranking, candidate),
               distribution_dialect_name(candidate->dialect), hash_name(candidate->hash),
               candidate->fingerprint);
    }
}

static void print_settings(const struct pool *pool, const struct ranking *ranking)
{
    const struct candidate *best = ranking->candidates;
    if (ranking->best_count > 1) {
        printf("The first %zu make the same ring of these servers, and may differ for others.\n",
               ranking->best_count);
        if (best->dialect == DIALECT_KETAMA)
            puts("Of them, ketama moves the fewest keys when the servers change.");
        puts("While some clients still hash by themselves, take the one that they use.");
    }
    if (best->found < ranking->key_count)
        printf("Not found: %zu of the keys, from an earlier fleet or from other clients.\n",
               ranking->key_count - best->found);
    bool named = !pool_config_is_default(pool->config);
    printf("Put this under [pool%s%s]:\n\ndialect = %s\nhash = %s\n", named ? " " : "",
           named ? pool->config->name : "", distribution_dialect_name(best->dialect),
           hash_name(best->hash));
}

static void print_verdict(const struct pool *pool, const struct ranking *ranking)
{
    switch (ranking->verdict) {
    case VERDICT_FITS:
        print_settings(pool, ranking);
        break;
    case VERDICT_AMBIGUOUS:
        printf("The first %zu are equally good here but do not all make the same ring.\n"
               "Take the one that your clients use, or try again with more keys on the servers.\n",
               ranking->best_count);
        break;
    case VERDICT_NO_FIT:
        puts("Nothing fits. Compare the file with the clients' settings:\n"
             "- the same servers, in the same order and with the same weights\n"
             "- each host spelled as they spell it, or their spelling given as name=\n"
             "- hash_skip, if they add a key prefix that they do not hash\n"
             "- hash_tag, if they hash only a part of each key\n"
             "Clients that use no ketama ring (modulo, rendezvous, mcrouter) match nothing.");
        break;
    case VERDICT_TOO_FEW_KEYS:
        printf("Too few keys to tell: it takes %d or more, on two servers or more.\n",
               RANKING_LEAST_KEYS);
        break;
    }
}

static void print_pool(const struct pool *pool, const struct sample *samples,
                       const struct ranking *ranking)
{
    size_t holders = 0;
    for (size_t i = 0; i < pool->server_count; i++)
        holders += samples[i].key_count > 0;
    if (!pool_config_is_default(pool->config))
        printf("pool %s: ", pool->config->name);
    printf("keys sampled: %zu, from %zu of %zu servers\n", ranking->key_count, holders,
           pool->server_count);
    print_candidates(ranking);
    putchar('\n');
    print_verdict(pool, ranking);
}

static void warn_of_errors(const struct pool *pool, const struct sample *samples)
{
    for (size_t i = 0; i < pool->server_count; i++) {
        if (samples[i].error.length)
            print_error(STATUS_DONE, "warning: cannot list the keys of %s: %s",
                        samples[i].server->address.text, text_string(&samples[i].error));
    }
}

/* Samples and ranks one pool. Appends the result to `*array`, or prints it if `array` is NULL.
 * Returns whether a dialect and hash fit. */
static bool detect(const struct pool *pool, json_t **array)
{
    struct ranking ranking;
    struct sample *samples = sample_pool(pool);
    bool ranked = samples && ranking_compute(&ranking, pool, samples);
    if (ranked)
        warn_of_errors(pool, samples);
    if (array)
        json_append_item(array, ranked ? pool_json(pool, samples, &ranking) : NULL);
    else if (ranked)
        print_pool(pool, samples, &ranking);
    else
        print_error(STATUS_FAILED, "out of memory");
    sample_free(samples, pool->server_count);
    return ranked && ranking.verdict == VERDICT_FITS;
}

static bool detect_all(const struct pool *pools, size_t count, bool json)
{
    json_t *array = json ? json_array() : NULL;
    bool all = true;
    for (size_t i = 0; i < count; i++) {
        if (i > 0 && !json)
            putchar('\n');
        all &= detect(&pools[i], json ? &array : NULL);
    }
    if (json)
        all &= print_json(json_pack("{s:o}", "pools", array)) == STATUS_DONE;
    return all;
}

int detect_run(const struct arguments *arguments)
{
    struct topology *topology = offline_load_topology(&arguments->source);
    if (!topology)
        return STATUS_FAILED;
    signal(SIGPIPE, SIG_IGN);
    bool ready = offline_read_secrets(topology, false);
    topology_activate(topology);
    const struct pool *pools =
        arguments->pool ? offline_find_pool(topology, arguments->pool) : topology->pools;
    bool complete = arguments->pool || offline_check_servers(topology);
    bool all = ready && pools && sample_resolve(topology) &&
               detect_all(pools, arguments->pool ? 1 : topology->pool_count, arguments->json);
    topology_release(topology);
    return all && complete ? STATUS_DONE : STATUS_FAILED;
}
