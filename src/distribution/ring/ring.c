#include "distribution/ring/ring.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/core/macros.h"
#include "distribution/ring/dialect.h"
#include "distribution/ring/points.h"

uint64_t ring_count_points(const struct distribution_options *options, const struct member *members,
                           size_t count)
{
    return dialect_name(options->dialect) ? points_count(options, members, count) : 0;
}

/* How many of a hash's top bits the index uses. A small ring gets four index entries for each
 * point, so that a lookup seldom has to walk along the points. A large ring gets one entry for
 * every two points, because there a miss of the CPU's cache costs more than a short walk. */
static unsigned index_bits(size_t point_count)
{
    enum { LEAST_BITS = 8, CACHED_BITS = 13, MOST_BITS = 20 };
    size_t wanted = size_max(size_min(4 * point_count, (size_t)1 << CACHED_BITS), point_count / 2);
    unsigned bits = LEAST_BITS;
    while (bits < MOST_BITS && ((size_t)1 << bits) < wanted)
        bits++;
    return bits;
}

static bool build_index(struct ring *ring)
{
    unsigned bits = index_bits(ring->point_count);
    ring->index_shift = 32 - bits;
    ring->index = malloc(sizeof *ring->index << bits);
    if (!ring->index)
        return false;
    uint32_t at = 0;
    for (uint32_t top = 0; top < (uint32_t)1 << bits; top++) {
        while (ring->points[at].hash < top << ring->index_shift)
            at++;
        ring->index[top] = at;
    }
    return true;
}

/* Adds up the arcs of each member. The sums are exact, because the range is a power of two and a
 * double has more than 32 bits of precision. */
static void measure_shares(struct ring *ring)
{
    struct member_share *shares = ring->distribution.shares;
    uint64_t range = ring_hash_range(ring);
    uint64_t first = 0;
    for (size_t i = 0; first < range; i++) {
        uint64_t after = ring->points[i].hash < range ? (uint64_t)ring->points[i].hash + 1 : range;
        shares[ring->points[i].owner].fraction += (double)(after - first) / (double)range;
        first = after;
    }
    for (size_t i = 0; i < ring->point_count; i++)
        shares[ring->points[i].owner].placed = true;
}

static uint64_t mix(uint64_t state, uint64_t word)
{
    state = (state ^ word) * 0x9e3779b97f4a7c15U;
    return state ^ state >> 29;
}

static uint64_t mix_address(uint64_t state, const struct address *address)
{
    for (const char *at = address->text; *at; at++) {
        int byte = (unsigned char)*at;
        state = mix(state, (uint64_t)(address->kind == ADDRESS_SOCKET ? byte : tolower(byte)));
    }
    return state;
}

static uint64_t mix_string(uint64_t state, const char *string)
{
    state = mix(state, strlen(string));
    for (const char *at = string; *at; at++)
        state = mix(state, (unsigned char)*at);
    return state;
}

/* The default, MD5 of the whole key, adds nothing to the fingerprint. Any other hash is mixed in by
 * its name, because its number may change from one release to the next. */
static uint64_t mix_hashing(uint64_t state, const struct distribution *distribution)
{
    const struct distribution_options *options = &distribution->options;
    if (options->hash == HASH_MD5 && !distribution->hasher.hashes_part)
        return state;
    state = mix_string(state, hash_name(options->hash));
    return mix_string(mix_string(state, options->hash_tag), options->hash_skip);
}

/* The fingerprint covers everything that decides where a key goes: how keys are hashed, the points,
 * and the addresses of the points' owners. */
static void take_fingerprint(struct ring *ring)
{
    struct distribution *distribution = &ring->distribution;
    uint64_t state = mix_hashing(1, distribution);
    for (size_t i = 0; i < ring->point_count; i++) {
        const struct point *point = &ring->points[i];
        state = mix_address(mix(state, point->hash), &distribution->members[point->owner].address);
    }
    snprintf(distribution->fingerprint, sizeof distribution->fingerprint, "%016" PRIx64, state);
}

static bool can_build(const struct distribution_options *options, const struct member *members,
                      size_t count)
{
    uint64_t points = points_count(options, members, count);
    return points > 0 && points <= RING_MAX_POINTS;
}

static bool build(struct distribution *distribution)
{
    struct ring *ring = CONTAINER_OF(distribution, struct ring, distribution);
    ring->points = points_create(&distribution->options, distribution->members,
                                 distribution->member_count, &ring->point_count);
    if (!ring->points || !build_index(ring))
        return false;
    measure_shares(ring);
    take_fingerprint(ring);
    return true;
}

static void teardown(struct distribution *distribution)
{
    free(ring_of(distribution)->points);
    free(ring_of(distribution)->index);
}

uint64_t ring_hash_range(const struct ring *ring)
{
    return hash_range(ring->distribution.hasher.id);
}

static const struct point *find_point(const struct ring *ring, uint32_t hash)
{
    const struct point *point = &ring->points[ring->index[hash >> ring->index_shift]];
    /* The CPU cannot predict whether the first step is needed, so take it without a branch. */
    point += point->hash < hash;
    while (point->hash < hash)
        point++;
    return point;
}

uint32_t ring_owner(const struct ring *ring, uint32_t hash)
{
    return find_point(ring, hash)->owner;
}

uint32_t ring_arc_last(const struct ring *ring, uint32_t hash)
{
    return find_point(ring, hash)->hash;
}

static void find_owners(const struct distribution *distribution, const struct hashed_key *keys,
                        size_t count, uint32_t *members)
{
    for (size_t i = 0; i < count; i++)
        members[i] = ring_owner(ring_of(distribution), (uint32_t)keys[i].hash);
}

/* Walks clockwise from the key's point. After the first call, the cursor is the index of the next
 * point. */
static uint32_t next_member(const struct distribution *distribution, const struct hashed_key *key,
                            uint64_t *cursor)
{
    const struct ring *ring = ring_of(distribution);
    size_t at = *cursor ? *cursor : (size_t)(find_point(ring, (uint32_t)key->hash) - ring->points);
    if (at == ring->point_count)
        at = 0;
    *cursor = at + 1;
    return ring->points[at].owner;
}

const struct distribution_type ring_type = {
    .bytes = sizeof(struct ring),
    .dialect_name = dialect_name,
    .hash = dialect_hash,
    .label = dialect_label,
    .can_build = can_build,
    .build = build,
    .teardown = teardown,
    .owners = find_owners,
    .next = next_member,
};
