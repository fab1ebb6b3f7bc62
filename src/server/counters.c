#include "server/counters.h"

const uint32_t counters_bounds_us[COUNTER_BUCKETS - 1] = {50,     100,    250,    500,     1000,
                                                          2500,   5000,   10000,  25000,   50000,
                                                          100000, 250000, 500000, 1000000, 2500000};

void counters_merge(struct counters *sum, const struct counters *part)
{
    for (size_t verb = 0; verb < VERB_COUNT; verb++) {
        for (size_t kind = 0; kind < COUNTER_KINDS; kind++)
            counter_add(&sum->counts[verb][kind], part->counts[verb][kind]);
    }
    for (size_t bucket = 0; bucket < COUNTER_BUCKETS; bucket++)
        counter_add(&sum->buckets[bucket], part->buckets[bucket]);
    counter_add(&sum->total_us, part->total_us);
    counter_add(&sum->hot_cache_answers, part->hot_cache_answers);
}

uint64_t counters_total(const struct counters *counters, enum counter_kind kind)
{
    uint64_t total = 0;
    for (size_t verb = 0; verb < VERB_COUNT; verb++)
        total += counters->counts[verb][kind];
    return total;
}
