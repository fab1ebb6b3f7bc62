/* The ring: which server owns a key. It is immutable, so threads share it freely.
 *
 * A ring is a sorted array of 32-bit points, each with an owner. A key belongs to the first point
 * at or after its hash, and past the last point to the first. An owner is an index into the
 * members, which keep the order that they were given in. A dialect that looks the other way
 * has its points stored so that this rule gives its answers.
 */
#pragma once

#include "distribution/core/hash.h"
#include "distribution/core/member.h"

#define RING_MAX_POINTS ((uint64_t)1 << 24)

struct ring;

/* How many points ring_create would make. */
uint64_t ring_count_points(const struct ring_options *options, const struct ring_member *members,
                           size_t count);

/* Copies its arguments, which must give 1 to RING_MAX_POINTS points. NULL if memory ran out. */
struct ring *ring_create(const struct ring_options *options, const struct ring_member *members,
                         size_t count);
struct ring *ring_hold(struct ring *ring);
/* Takes NULL too. */
void ring_release(struct ring *ring);

uint32_t ring_hash(const struct ring *ring, struct span key);
/* The same for up to HASH_BATCH_KEYS keys, which it may cut down to the parts that are hashed. */
void ring_hash_batch(const struct ring *ring, struct span *keys, size_t count, uint32_t *hashes);
uint32_t ring_owner(const struct ring *ring, uint32_t hash);

static inline uint32_t ring_locate(const struct ring *ring, struct span key)
{
    return ring_owner(ring, ring_hash(ring, key));
}

/* For going round the ring: the place of the point that owns `hash`, and the owner of the point at
 * a place, which wraps around. */
size_t ring_place(const struct ring *ring, uint32_t hash);
uint32_t ring_owner_at(const struct ring *ring, size_t place);

/* Whether every key has the same hash value on both rings. */
bool ring_hashes_alike(const struct ring *a, const struct ring *b);

/* Every key's hash is below this: RING_SIZE, unless the hash has fewer than 32 bits. */
uint64_t ring_hash_range(const struct ring *ring);

/* The last hash value, without wrapping around, of the arc that holds `hash`. */
uint32_t ring_arc_last(const struct ring *ring, uint32_t hash);

/* Their `hash` is the one in use, never 0. */
const struct ring_options *ring_options(const struct ring *ring);
size_t ring_point_count(const struct ring *ring);
size_t ring_member_count(const struct ring *ring);
const struct ring_member *ring_member(const struct ring *ring, size_t owner);

/* The fraction of the values below ring_hash_range that a member owns. */
double ring_share(const struct ring *ring, size_t owner);

/* 16 hex digits, of all that places a key: the points, their addresses, and how keys are hashed. */
const char *ring_fingerprint(const struct ring *ring);
