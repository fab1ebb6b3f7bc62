/* Ranks every pair of dialect and hash by how many sampled keys it places on the servers where they
 * were found. */
#pragma once

#include "cli/detect/sample.h"
#include "distribution/ring/dialect.h"

struct candidate {
    enum dialect_id dialect;
    enum hash_id hash;
    size_t found;
    char fingerprint[FINGERPRINT_BYTES];
};

enum verdict {
    VERDICT_FITS,      /* the first candidate fits, and all that tie make the same ring */
    VERDICT_AMBIGUOUS, /* the best candidates make different rings */
    VERDICT_NO_FIT,
    VERDICT_TOO_FEW_KEYS, /* or all keys are on one server */
};

enum { RANKING_LEAST_KEYS = 20 };

struct ranking {
    struct candidate candidates[DIALECT_COUNT * HASH_COUNT]; /* best first */
    size_t count;
    size_t best_count; /* how many are as good as the first */
    size_t key_count;
    enum verdict verdict;
};

/* Tries every dialect and hash with the pool's own servers, hash_tag, hash_skip and points. Returns
 * false if memory ran out. */
bool ranking_compute(struct ranking *ranking, const struct pool *pool,
                     const struct sample *samples);
