/* The fields that all distributions share, and the functions that each type must provide.
 *
 * To add a type, write a file that defines a struct distribution_type, name its dialects in enum
 * dialect_id, and add the type to the table in distribution.c. ring/ring.c is an example.
 * docs/architecture.md lists the reports that know only rings.
 */
#pragma once

#include "base/core/references.h"
#include "distribution/core/key_hasher.h"

enum { FINGERPRINT_BYTES = 17 };

struct member_share {
    double fraction; /* the member's share of all keys */
    /* Whether `next` ever gives the member. With a hash of few bits, a member can own no key and
     * still hold replicas. */
    bool placed;
};

/* A distribution is immutable once it is made, so threads share it freely. Each type embeds this
 * struct in a struct of its own. */
struct distribution {
    /* distribution_create fills in this group. */
    const struct distribution_type *type;
    struct key_hasher hasher;
    struct distribution_options options; /* their `hash` is never HASH_DEFAULT */
    struct member *members;              /* in the order given */
    size_t member_count;
    struct references references;

    /* The type's `build` fills in this group. */
    struct member_share *shares; /* by member */
    /* 16 hex digits. Two distributions with the same fingerprint place every key alike. */
    char fingerprint[FINGERPRINT_BYTES];
};

/* The functions of a type. They give a member as its index in `members`, and take keys that have
 * been hashed with the distribution's hasher. */
struct distribution_type {
    /* The size of the type's struct, whose first field is the struct distribution. */
    size_t bytes;

    /* The name of a dialect of this type; NULL for any other number. */
    const char *(*dialect_name)(size_t id);
    /* The hash that these options stand for, never HASH_DEFAULT. */
    enum hash_id (*hash)(const struct distribution_options *options);
    /* Writes the member's label. No two members of a pool may have the same label. */
    void (*label)(enum dialect_id id, const struct member *member, char label[MEMBER_LABEL_BYTES]);
    /* Whether `build` can place keys on these members. */
    bool (*can_build)(const struct distribution_options *options, const struct member *members,
                      size_t count);

    /* Returns false if memory ran out. `teardown` is called either way, and frees what `build` has
     * allocated. Fields that `build` has not set are zero. */
    bool (*build)(struct distribution *distribution);
    void (*teardown)(struct distribution *distribution);

    /* Writes the owner of each key. The fast path calls it once for up to HASH_BATCH_KEYS keys. */
    void (*owners)(const struct distribution *distribution, const struct hashed_key *keys,
                   size_t count, uint32_t *members);
    /* Each call gives the key's next member in order of preference, starting with the owner.
     * Members may repeat, and every placed member must come in the end. `*cursor` starts at 0. */
    uint32_t (*next)(const struct distribution *distribution, const struct hashed_key *key,
                     uint64_t *cursor);
};
