/* Finds the most read keys of one worker in fixed memory, by the Space-Saving algorithm over a
 * sample of its reads. Counts are halved as time passes, so they tell what is hot now. Start with
 * {0}, and set `halving_ms`. */
#pragma once

#include <stdint.h>

#include "protocol/core/command.h"

enum { SAMPLER_KEYS = 64 };

struct sampled_key {
    /* The key's true count lies between `count - error` and `count`. */
    uint32_t count;
    uint32_t error;
    uint32_t frontend; /* of the latest request for it */
    uint8_t length;
    char key[KEY_MAX_BYTES];
};

struct sampler {
    uint32_t halving_ms;
    uint32_t countdown;
    uint32_t random;
    uint32_t total;
    uint64_t halved_ms;
    /* The length of time that the counts covered at `halved_ms`. It is halved with the counts. */
    uint64_t covered_ms;
    uint32_t hashes[SAMPLER_KEYS];
    struct sampled_key keys[SAMPLER_KEYS];
};

/* Whether to add this read to the sample. About one read in eight is picked. */
static inline bool sampler_picks(struct sampler *sampler)
{
    if (sampler->countdown-- > 0)
        return false;
    /* The gaps vary, so that a pattern in the reads cannot hide a key. */
    sampler->random = sampler->random * 1664525 + 1013904223;
    sampler->countdown = sampler->random >> 28;
    return true;
}

/* Counts a picked read. Returns whether the key is hot, which means that it has at least 1% of the
 * recent sample even after its error is subtracted. */
bool sampler_add(struct sampler *sampler, struct span key, size_t frontend, uint64_t now_ms);

/* Estimates the recent requests per second for one of the sampler's keys. */
double sampler_rate(const struct sampler *sampler, const struct sampled_key *key, uint64_t now_ms);
