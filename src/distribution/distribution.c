#include "distribution/distribution.h"

#include <assert.h>
#include <stdlib.h>

#include "base/core/macros.h"
#include "distribution/ring/ring.h"

/* Every way of placing keys has a row here. */
static const struct distribution_type *const types[] = {
    &ring_type,
};

/* NULL if no type has a dialect with this number. */
static const struct distribution_type *find_type(size_t dialect)
{
    for (size_t i = 0; i < COUNT_OF(types); i++) {
        if (types[i]->dialect_name(dialect))
            return types[i];
    }
    return NULL;
}

const char *distribution_dialect_name(size_t id)
{
    const struct distribution_type *type = find_type(id);
    return type ? type->dialect_name(id) : NULL;
}

void distribution_label(const struct distribution_options *options, const struct member *member,
                        char label[MEMBER_LABEL_BYTES])
{
    const struct distribution_type *type = find_type(options->dialect);
    assert(type);
    type->label((enum dialect_id)options->dialect, member, label);
}

bool distribution_can_create(const struct distribution_options *options,
                             const struct member *members, size_t count)
{
    const struct distribution_type *type = find_type(options->dialect);
    return type && type->can_build(options, members, count);
}

struct distribution *distribution_create(const struct distribution_options *options,
                                         const struct member *members, size_t count)
{
    const struct distribution_type *type = find_type(options->dialect);
    assert(type);
    struct distribution *distribution = calloc(1, type->bytes);
    if (!distribution)
        return NULL;
    *distribution = (struct distribution){.type = type,
                                          .options = *options,
                                          .members = calloc(count, sizeof *members),
                                          .member_count = count,
                                          .shares = calloc(count, sizeof(struct member_share))};
    references_setup(&distribution->references);
    distribution->options.hash = type->hash(options);
    key_hasher_setup(&distribution->hasher, &distribution->options);
    if (distribution->members && distribution->shares) {
        memcpy(distribution->members, members, count * sizeof *members);
        if (type->build(distribution))
            return distribution;
    }
    distribution_release(distribution);
    return NULL;
}

struct distribution *distribution_hold(struct distribution *distribution)
{
    references_add(&distribution->references);
    return distribution;
}

void distribution_release(struct distribution *distribution)
{
    if (!distribution || !references_drop(&distribution->references))
        return;
    distribution->type->teardown(distribution);
    free(distribution->members);
    free(distribution->shares);
    free(distribution);
}

uint32_t distribution_locate(const struct distribution *distribution, struct span key)
{
    struct hashed_key hashed = key_hasher_hash(&distribution->hasher, key);
    uint32_t member = 0;
    distribution->type->owners(distribution, &hashed, 1, &member);
    return member;
}

const struct ring *distribution_ring(const struct distribution *distribution)
{
    return distribution->type == &ring_type ? ring_of(distribution) : NULL;
}

size_t distribution_point_count(const struct distribution *distribution)
{
    const struct ring *ring = distribution_ring(distribution);
    return ring ? ring->point_count : 0;
}

bool distribution_arcs_comparable(const struct distribution *a, const struct distribution *b)
{
    return distribution_ring(a) && distribution_ring(b) &&
           key_hashers_are_alike(&a->hasher, &b->hasher);
}
