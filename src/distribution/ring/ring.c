#include "distribution/ring/ring.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/core/macros.h"
#include "base/core/references.h"
#include "distribution/ring/dialect.h"
#include "distribution/ring/points.h"

struct ring {
    /* The last point has the highest hash value and the first point's owner, so that a lookup
     * needs no test for the wraparound. */
    struct point *points;
    /* For each value of a hash's top bits, the first point that such a hash can belong to. */
    uint32_t *index;
    unsigned index_shift;
    bool hashes_part; /* there is a hash_tag or a hash_skip */
    hash_function *hash;

    struct span skip; /* in `options` */
    struct ring_options options;
    size_t point_count;
    struct ring_member *members;
    uint64_t *owned_hashes; /* by member */
    size_t member_count;
    char fingerprint[RING_FINGERPRINT_BYTES];
    struct references references;
};

uint64_t ring_count_points(const struct ring_options *options, const struct ring_member *members,
                           size_t count)
{
    return points_count(options, members, count);
}

/* A small ring gets four entries for a point, so that a lookup seldom has to walk. In a large one a
 * miss of the CPU's cache costs more than a short walk, so it gets one for every two. */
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

static void count_owned_hashes(struct ring *ring)
{
    uint64_t range = ring_hash_range(ring);
    uint64_t first = 0;
    for (size_t i = 0; first < range; i++) {
        uint64_t after = ring->points[i].hash < range ? (uint64_t)ring->points[i].hash + 1 : range;
        ring->owned_hashes[ring->points[i].owner] += after - first;
        first = after;
    }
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

/* MD5 of the whole key adds nothing. A hash counts by its name, which outlasts its number. */
static uint64_t mix_hashing(uint64_t state, const struct ring *ring)
{
    const struct ring_options *options = &ring->options;
    if (options->hash == HASH_MD5 && !ring->hashes_part)
        return state;
    state = mix_string(state, hash_name(options->hash));
    return mix_string(mix_string(state, options->hash_tag), options->hash_skip);
}

static void take_fingerprint(struct ring *ring)
{
    uint64_t state = mix_hashing(1, ring);
    for (size_t i = 0; i < ring->point_count; i++) {
        const struct point *point = &ring->points[i];
        state = mix_address(mix(state, point->hash), &ring->members[point->owner].address);
    }
    snprintf(ring->fingerprint, sizeof ring->fingerprint, "%016" PRIx64, state);
}

static void take_options(struct ring *ring, const struct ring_options *options)
{
    ring->options = *options;
    ring->options.hash = dialect_hash(options);
    ring->hash = hash_function_of(dialect_hash(options));
    ring->skip = span_of(ring->options.hash_skip);
    ring->hashes_part = options->hash_tag[0] || options->hash_skip[0];
}

struct ring *ring_create(const struct ring_options *options, const struct ring_member *members,
                         size_t count)
{
    struct ring *ring = calloc(1, sizeof *ring);
    if (!ring)
        return NULL;
    references_setup(&ring->references);
    take_options(ring, options);
    ring->member_count = count;
    ring->members = calloc(count, sizeof *members);
    ring->owned_hashes = calloc(count, sizeof *ring->owned_hashes);
    ring->points = points_create(options, members, count, &ring->point_count);
    if (!ring->members || !ring->owned_hashes || !ring->points || !build_index(ring)) {
        ring_release(ring);
        return NULL;
    }
    memcpy(ring->members, members, count * sizeof *members);
    count_owned_hashes(ring);
    take_fingerprint(ring);
    return ring;
}

struct ring *ring_hold(struct ring *ring)
{
    references_add(&ring->references);
    return ring;
}

void ring_release(struct ring *ring)
{
    if (!ring || !references_drop(&ring->references))
        return;
    free(ring->points);
    free(ring->index);
    free(ring->members);
    free(ring->owned_hashes);
    free(ring);
}

static struct span tagged_part(struct span key, const char *tag)
{
    const char *opening = span_find(key, tag[0]);
    if (!opening)
        return key;
    const char *start = opening + 1;
    const char *closing = span_find(span_between(start, span_end(key)), tag[1]);
    return closing && closing > start ? span_between(start, closing) : key;
}

static struct span hashed_part(const struct ring *ring, struct span key)
{
    if (span_starts_with(key, ring->skip))
        key = span_after(key, ring->skip.length);
    return ring->options.hash_tag[0] ? tagged_part(key, ring->options.hash_tag) : key;
}

uint32_t ring_hash(const struct ring *ring, struct span key)
{
    if (ring->hashes_part)
        key = hashed_part(ring, key);
    return ring->hash(key.data, key.length);
}

void ring_hash_batch(const struct ring *ring, struct span *keys, size_t count, uint32_t *hashes)
{
    for (size_t i = 0; ring->hashes_part && i < count; i++)
        keys[i] = hashed_part(ring, keys[i]);
    hash_batch((enum hash_id)ring->options.hash, keys, count, hashes);
}

bool ring_hashes_alike(const struct ring *a, const struct ring *b)
{
    return a->options.hash == b->options.hash && span_equal(a->skip, b->skip) &&
           strcmp(a->options.hash_tag, b->options.hash_tag) == 0;
}

uint64_t ring_hash_range(const struct ring *ring)
{
    return hash_range((enum hash_id)ring->options.hash);
}

static const struct point *find_point(const struct ring *ring, uint32_t hash)
{
    const struct point *point = &ring->points[ring->index[hash >> ring->index_shift]];
    /* The first step is the one that the CPU could not predict, so it is made without a branch. */
    point += point->hash < hash;
    while (point->hash < hash)
        point++;
    return point;
}

uint32_t ring_owner(const struct ring *ring, uint32_t hash)
{
    return find_point(ring, hash)->owner;
}

size_t ring_place(const struct ring *ring, uint32_t hash)
{
    return (size_t)(find_point(ring, hash) - ring->points);
}

uint32_t ring_owner_at(const struct ring *ring, size_t place)
{
    return ring->points[place < ring->point_count ? place : place % ring->point_count].owner;
}

uint32_t ring_arc_last(const struct ring *ring, uint32_t hash)
{
    return find_point(ring, hash)->hash;
}

const struct ring_options *ring_options(const struct ring *ring)
{
    return &ring->options;
}

size_t ring_point_count(const struct ring *ring)
{
    return ring->point_count;
}

size_t ring_member_count(const struct ring *ring)
{
    return ring->member_count;
}

const struct ring_member *ring_member(const struct ring *ring, size_t owner)
{
    return &ring->members[owner];
}

double ring_share(const struct ring *ring, size_t owner)
{
    return (double)ring->owned_hashes[owner] / (double)ring_hash_range(ring);
}

const char *ring_fingerprint(const struct ring *ring)
{
    return ring->fingerprint;
}
