/* Counters of the client requests that one thread has completed for one server. Only that thread
 * writes them, so an increment is a plain load and store. Any thread may read them. Start with
 * {0}. */
#pragma once

#include <stdatomic.h>

#include "protocol/core/command.h"

enum counter_kind { COUNTER_REQUESTS, COUNTER_HITS, COUNTER_MISSES, COUNTER_ERRORS, COUNTER_KINDS };

/* The histogram of durations. The last bucket has no upper bound. */
enum { COUNTER_BUCKETS = 16 };
extern const uint32_t counters_bounds_us[COUNTER_BUCKETS - 1];

typedef _Atomic uint64_t atomic_counter;

struct counters {
    atomic_counter counts[VERB_COUNT][COUNTER_KINDS];
    /* Not cumulative: a request counts only in the first bucket whose bound it does not exceed. */
    atomic_counter buckets[COUNTER_BUCKETS];
    atomic_counter total_us;
    atomic_counter hot_cache_answers;
};

static inline void counter_add(atomic_counter *count, uint64_t amount)
{
    atomic_store_explicit(count, atomic_load_explicit(count, memory_order_relaxed) + amount,
                          memory_order_relaxed);
}

static inline void counters_add_duration(struct counters *counters, uint64_t us)
{
    size_t bucket = 0;
    while (bucket < COUNTER_BUCKETS - 1 && us > counters_bounds_us[bucket])
        bucket++;
    counter_add(&counters->buckets[bucket], 1);
    counter_add(&counters->total_us, us);
}

void counters_merge(struct counters *sum, const struct counters *part);

/* Sums one kind of counter over all verbs. */
uint64_t counters_total(const struct counters *counters, enum counter_kind kind);
