/* A dialect is one way to turn members into points. docs/placement.md defines each. */
#pragma once

#include "distribution/core/hash.h"
#include "distribution/core/member.h"

/* Which member keeps a point when several members have the same point. */
enum dialect_tie { TIE_LOWEST_LABEL, TIE_SHORTEST_LABEL, TIE_FIRST_MEMBER, TIE_LAST_MEMBER };

struct dialect {
    const char *name;
    enum hash_id hash; /* the default */
    bool has_one_hash; /* the original implementation has no other hash */
    enum dialect_tie tie;
    bool looks_back; /* a key belongs to the last point at or before its hash */

    bool label_has_usual_port;
    bool label_has_brackets;
    const char *socket_suffix;
};

/* These two return NULL for any dialect that is not a ring's. The other functions here take only
 * the dialects of rings. */
const struct dialect *dialect_of_ring(enum dialect_id id);
const char *dialect_name(size_t id);

/* The hash that these options mean: never HASH_DEFAULT. */
enum hash_id dialect_hash(const struct distribution_options *options);

/* The text that is hashed to place a member. */
void dialect_label(enum dialect_id id, const struct member *member, char label[MEMBER_LABEL_BYTES]);

/* All that a member's points depend on, apart from its own label and weight. */
struct layout {
    const struct distribution_options *options;
    uint64_t member_count;
    uint64_t total_weight;
    bool weighted; /* some weight is not 1 */
};

struct layout dialect_layout(const struct distribution_options *options,
                             const struct member *members, size_t count);

uint64_t dialect_count_points(const struct layout *layout, uint32_t weight);

/* Writes the first `count` points of the member with this label. False if SHA-1 failed. */
bool dialect_make_points(const struct layout *layout, const char *label, uint32_t *points,
                         size_t count);
