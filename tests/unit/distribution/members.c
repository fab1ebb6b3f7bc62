#include "distribution/members.h"

#include <stdio.h>

#include "distribution/ring/dialect.h"
#include "distribution/ring/ring.h"
#include "unit.h"

void members_add(struct members *members, struct span address, uint32_t weight, struct span name)
{
    ck_assert_uint_lt(members->count, COUNT_OF(members->at));
    struct member *member = &members->at[members->count++];
    *member = (struct member){.weight = weight};
    ck_assert_ptr_null(address_parse(&member->address, address, MEMCACHED_PORT));
    span_put(member->name, name);
}

void members_add_random(struct members *members, size_t count, uint64_t *seed)
{
    for (size_t i = 0; i < count; i++) {
        char address[64];
        char name[64] = "";
        unsigned subnet = unit_random(seed, 256);
        snprintf(address, sizeof address, "10.0.%u.%zu:%u", subnet, members->count,
                 MEMCACHED_PORT + unit_random(seed, 2));
        if (unit_random(seed, 3) == 0)
            snprintf(name, sizeof name, "cache-%u-%zu", subnet, members->count);
        members_add(members, span_of(address), 1 + unit_random(seed, 4), span_of(name));
    }
}

struct distribution *members_ring(const struct members *members)
{
    struct distribution_options options = {.dialect = DIALECT_KETAMA, .points = 160};
    struct distribution *ring = distribution_create(&options, members->at, members->count);
    ck_assert_ptr_nonnull(ring);
    return ring;
}

const char *owner_address(const struct distribution *ring, uint32_t hash)
{
    return ring->members[ring_owner(distribution_ring(ring), hash)].address.text;
}

uint32_t random_key_hash(const struct distribution *ring, uint64_t *seed)
{
    char key[32];
    snprintf(key, sizeof key, "key:%u", unit_random(seed, UINT32_MAX));
    return (uint32_t)key_hasher_hash(&ring->hasher, span_of(key)).hash;
}
