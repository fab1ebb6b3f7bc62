/* Hashes keys as a pool's settings say: `hash_skip` and `hash_tag` choose the part of the key, and
 * `hash` chooses the function. */
#pragma once

#include "distribution/core/hash.h"
#include "distribution/core/member.h"

struct key_hasher {
    enum hash_id id;
    hash_function *function;
    bool hashes_part; /* there is a tag or a prefix to skip */
    const char *tag;
    struct span skip;
};

/* A key with its hash. Routing passes both along, because some ways of placing keys need the bytes
 * of the key and not only a number. */
struct hashed_key {
    struct span key;
    struct span part;                /* what is left of the key after hash_skip and hash_tag */
    const struct key_hasher *hasher; /* what `part` and `hash` were made with */
    uint64_t hash;                   /* at most 32 bits for a ring */
};

/* `options` must outlive the hasher, and their `hash` must not be HASH_DEFAULT. */
void key_hasher_setup(struct key_hasher *hasher, const struct distribution_options *options);

struct hashed_key key_hasher_hash(const struct key_hasher *hasher, struct span key);

/* Hashes up to HASH_BATCH_KEYS keys. That is faster than hashing them one by one. */
void key_hasher_hash_batch(const struct key_hasher *hasher, const struct span *keys, size_t count,
                           struct hashed_key *hashed);

/* Whether both give every key the same hash. */
bool key_hashers_are_alike(const struct key_hasher *a, const struct key_hasher *b);

/* Updates `key` so that its hash is the one that `hasher` gives. The distributions in a pool's
 * history nearly always hash alike, so the key seldom has to be hashed again. */
static inline void key_hasher_rehash(const struct key_hasher *hasher, struct hashed_key *key)
{
    if (key->hasher == hasher || key_hashers_are_alike(key->hasher, hasher))
        key->hasher = hasher;
    else
        *key = key_hasher_hash(hasher, key->key);
}
