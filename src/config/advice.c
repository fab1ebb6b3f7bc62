#include "config/advice.h"

#include <inttypes.h>
#include <math.h>

#include "distribution/ring/dialect.h"

/* How far a server's share may be from what its weight calls for, as a fraction of the latter. By
 * chance, a share is off by about 1 / sqrt(points). The tolerance is five times that at 100 points,
 * and six times at 160. */
#define TOLERANCE 0.5

enum { MOST_SERVERS_NAMED = 5 };

static void check_hash(const struct distribution *distribution, struct place place,
                       struct problems *problems)
{
    const struct distribution_options *options = &distribution->options;
    const struct dialect *dialect = dialect_of_ring((enum dialect_id)options->dialect);
    if (!dialect)
        return;
    if (hash_range(distribution->hasher.id) < RING_SIZE)
        problems_warning(problems, place,
                         "hash %s has only %" PRIu64 " values and cannot fill the ring; unless the "
                         "servers hold keys that it placed, use another, such as crc32a",
                         hash_name(options->hash), hash_range(distribution->hasher.id));
    if (dialect->has_one_hash && options->hash != dialect->hash)
        problems_warning(problems, place,
                         "dialect %s matches its original only with hash %s, not %s; remove "
                         "\"hash\" to find the keys that it stored",
                         dialect->name, hash_name(dialect->hash), hash_name(options->hash));
}

static void report_share(const char *server, double share, double expected, struct place place,
                         struct problems *problems)
{
    if (share > 0)
        problems_warning(problems, place,
                         "server %s owns %.3g%% of the ring, far from its weight's share of %.3g%%",
                         server, 100 * share, 100 * expected);
    else
        problems_warning(problems, place,
                         "server %s owns nothing and gets no key; its weight's share is %.3g%%",
                         server, 100 * expected);
}

static void check_shares(const struct pool_config *pool, const struct distribution *distribution,
                         const char *source, struct problems *problems)
{
    const struct member_list *servers = &pool->servers;
    uint64_t total = 0;
    for (size_t i = 0; i < servers->count; i++)
        total += servers->items[i].weight;
    size_t far = 0;
    for (size_t i = 0; i < servers->count; i++) {
        double expected = (double)servers->items[i].weight / (double)total;
        double share = distribution->shares[i].fraction;
        if (fabs(share - expected) > TOLERANCE * expected && ++far <= MOST_SERVERS_NAMED)
            report_share(servers->items[i].address.text, share, expected,
                         (struct place){source, servers->lines[i]}, problems);
    }
    if (far > MOST_SERVERS_NAMED)
        problems_warning(problems, (struct place){source, pool->line},
                         "%zu servers in all are far from their weight's share; \"ringway ring\" "
                         "lists every share",
                         far);
}

void advice_on_distribution(const struct pool_config *pool, const struct distribution *distribution,
                            const struct config_source *source, struct problems *problems)
{
    const char *path = source->path ? source->path : "ringway";
    bool overridden = source->servers.count && pool_config_is_default(pool);
    check_hash(distribution, (struct place){path, pool->line}, problems);
    check_shares(pool, distribution, overridden ? source->servers.origin : path, problems);
}
