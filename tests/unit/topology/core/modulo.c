#include "topology/core/modulo.h"

#include <stdio.h>

#include "distribution/ring/ring.h"

static void find_owners(const struct distribution *distribution, const struct hashed_key *keys,
                        size_t count, uint32_t *members)
{
    for (size_t i = 0; i < count; i++)
        members[i] = (uint32_t)(keys[i].hash % distribution->member_count);
}

static uint32_t next_member(const struct distribution *distribution, const struct hashed_key *key,
                            uint64_t *cursor)
{
    return (uint32_t)((key->hash + (*cursor)++) % distribution->member_count);
}

static void free_ring(struct distribution *distribution)
{
    ring_type.teardown(distribution);
}

static const struct distribution_type modulo_type = {
    .teardown = free_ring,
    .owners = find_owners,
    .next = next_member,
};

void modulo_replace_ring(struct distribution *distribution)
{
    uint32_t order = 0;
    for (size_t i = 0; i < distribution->member_count; i++) {
        order = order * 31 + span_hash(span_of(distribution->members[i].address.text));
        distribution->shares[i].fraction = 1.0 / (double)distribution->member_count;
    }
    distribution->type = &modulo_type;
    snprintf(distribution->fingerprint, sizeof distribution->fingerprint, "%08x%08x",
             (unsigned)distribution->hasher.id, order);
}
