#include "server/counters.h"

const uint32_t tally_bounds_us[TALLY_BUCKETS - 1] = {50,     100,    250,    500,     1000,
                                                     2500,   5000,   10000,  25000,   50000,
                                                     100000, 250000, 500000, 1000000, 2500000};

void tally_merge(struct tally *sum, const struct tally *part)
{
    for (size_t verb = 0; verb < VERB_COUNT; verb++) {
        for (size_t kind = 0; kind < TALLY_KINDS; kind++)
            tally_add(&sum->counts[verb][kind], part->counts[verb][kind]);
    }
    for (size_t bucket = 0; bucket < TALLY_BUCKETS; bucket++)
        tally_add(&sum->buckets[bucket], part->buckets[bucket]);
    tally_add(&sum->total_us, part->total_us);
    tally_add(&sum->hot_cache_answers, part->hot_cache_answers);
}

uint64_t tally_total(const struct tally *tally, enum tally_kind kind)
{
    uint64_t total = 0;
    for (size_t verb = 0; verb < VERB_COUNT; verb++)
        total += tally->counts[verb][kind];
    return total;
}
