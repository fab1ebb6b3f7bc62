/* The hashes of keys. docs/placement.md defines each. */
#pragma once

#include <stdint.h>

#include "base/core/span.h"

/* The number of 32-bit hash values, which a ring spans. */
#define RING_SIZE ((uint64_t)1 << 32)

enum hash_id {
    HASH_DEFAULT, /* stands for the dialect's own, and has no function */
    HASH_MD5,
    HASH_FNV1_32,
    HASH_FNV1A_32,
    HASH_FNV1_64,
    HASH_FNV1A_64,
    HASH_ONE_AT_A_TIME,
    HASH_CRC32A,
    HASH_CRC32,
    HASH_MURMUR,
    HASH_JENKINS,
    HASH_COUNT,
    HASH_FIRST = HASH_MD5,
};

typedef uint32_t hash_function(const char *key, size_t length);

/* The name of a hash, which is twemproxy's name for it too; NULL past the last. */
const char *hash_name(size_t id);

/* False if no hash from HASH_FIRST on has this name. */
bool hash_find(struct span name, enum hash_id *id);

hash_function *hash_function_of(enum hash_id id);

enum { HASH_BATCH_KEYS = 16 };

/* Hashes up to HASH_BATCH_KEYS keys. The values are those of hash_function_of, but a batch may be
 * faster. */
void hash_batch(enum hash_id id, const struct span *keys, size_t count, uint32_t *values);

/* Every value of the hash is below this. */
uint64_t hash_range(enum hash_id id);
