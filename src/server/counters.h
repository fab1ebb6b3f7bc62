/* A tally counts the clients' requests that one thread has completed for one server. Only that
 * thread writes it, so a count is a plain load and store; any thread may read it. Start with {0}.
 */
#pragma once

#include <stdatomic.h>

#include "protocol/core/command.h"

enum tally_kind { TALLY_REQUESTS, TALLY_HITS, TALLY_MISSES, TALLY_ERRORS, TALLY_KINDS };

/* The last bucket has no bound. */
enum { TALLY_BUCKETS = 16 };
extern const uint32_t tally_bounds_us[TALLY_BUCKETS - 1];

typedef _Atomic uint64_t tally_count;

struct tally {
    tally_count counts[VERB_COUNT][TALLY_KINDS];
    /* Each request is in the first bucket whose bound it does not exceed, and in no other. */
    tally_count buckets[TALLY_BUCKETS];
    tally_count total_us;
    tally_count hot_cache_answers;
};

static inline void tally_add(tally_count *count, uint64_t amount)
{
    atomic_store_explicit(count, atomic_load_explicit(count, memory_order_relaxed) + amount,
                          memory_order_relaxed);
}

static inline void tally_add_duration(struct tally *tally, uint64_t us)
{
    size_t bucket = 0;
    while (bucket < TALLY_BUCKETS - 1 && us > tally_bounds_us[bucket])
        bucket++;
    tally_add(&tally->buckets[bucket], 1);
    tally_add(&tally->total_us, us);
}

void tally_merge(struct tally *sum, const struct tally *part);

/* Over all verbs. */
uint64_t tally_total(const struct tally *tally, enum tally_kind kind);
