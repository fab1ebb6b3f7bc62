#include "distribution/core/key_hasher.h"

void key_hasher_setup(struct key_hasher *hasher, const struct distribution_options *options)
{
    *hasher = (struct key_hasher){.id = (enum hash_id)options->hash,
                                  .function = hash_function_of((enum hash_id)options->hash),
                                  .hashes_part = options->hash_tag[0] || options->hash_skip[0],
                                  .tag = options->hash_tag,
                                  .skip = span_of(options->hash_skip)};
}

/* A key without the tag, or with nothing inside it, is hashed whole. */
static struct span tagged_part(struct span key, const char *tag)
{
    const char *opening = span_find(key, tag[0]);
    if (!opening)
        return key;
    const char *start = opening + 1;
    const char *closing = span_find(span_between(start, span_end(key)), tag[1]);
    return closing && closing > start ? span_between(start, closing) : key;
}

static struct span hashed_part(const struct key_hasher *hasher, struct span key)
{
    if (span_starts_with(key, hasher->skip))
        key = span_after(key, hasher->skip.length);
    return hasher->tag[0] ? tagged_part(key, hasher->tag) : key;
}

struct hashed_key key_hasher_hash(const struct key_hasher *hasher, struct span key)
{
    struct span part = hasher->hashes_part ? hashed_part(hasher, key) : key;
    return (struct hashed_key){key, part, hasher, hasher->function(part.data, part.length)};
}

void key_hasher_hash_batch(const struct key_hasher *hasher, const struct span *keys, size_t count,
                           struct hashed_key *hashed)
{
    struct span cut_keys[HASH_BATCH_KEYS];
    const struct span *parts = keys;
    if (hasher->hashes_part && count) {
        for (size_t i = 0; i < count; i++)
            cut_keys[i] = hashed_part(hasher, keys[i]);
        parts = cut_keys;
    }
    uint32_t hashes[HASH_BATCH_KEYS];
    hash_batch(hasher->id, parts, count, hashes);
    for (size_t i = 0; i < count; i++)
        hashed[i] = (struct hashed_key){keys[i], parts[i], hasher, hashes[i]};
}

bool key_hashers_are_alike(const struct key_hasher *a, const struct key_hasher *b)
{
    return a->id == b->id && span_equal(a->skip, b->skip) && strcmp(a->tag, b->tag) == 0;
}
