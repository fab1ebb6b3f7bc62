/* A histogram of how long requests took. */
#ifndef RINGWAY_LOAD_LATENCY_H
#define RINGWAY_LOAD_LATENCY_H

#include <stdint.h>

/* The last bucket also counts all slower requests. */
enum { LATENCY_BUCKET_NS = 250, LATENCY_BUCKETS = 4000000 };

struct latency {
    uint64_t count;
    uint32_t buckets[LATENCY_BUCKETS];
};

static inline void latency_add(struct latency *latency, uint64_t ns)
{
    uint64_t bucket = ns / LATENCY_BUCKET_NS;
    latency->buckets[bucket < LATENCY_BUCKETS ? bucket : LATENCY_BUCKETS - 1]++;
    latency->count++;
}

/* Returns the time within which that share of the requests was answered. */
static inline double latency_us(const struct latency *latency, double share)
{
    uint64_t seen = 0;
    unsigned buckets = 0;
    while ((double)seen < share * (double)latency->count)
        seen += latency->buckets[buckets++];
    return buckets * (LATENCY_BUCKET_NS / 1e3);
}

#endif
