/* A placement is a ring together with the server behind each of its members. Immutable. */
#pragma once

#include "config/core/config.h"
#include "server/server.h"

struct placement {
    struct ring *ring;
    /* Each server once, in the order of address_compare. */
    struct server **servers;
    size_t server_count;
    /* By ring member: its index in `servers`. */
    uint32_t *indexes;
    /* The servers that have a point, and how many of them hold each key. */
    size_t placed_count;
    size_t replicas;
    struct references references;
};

/* Gives the server at an address, held for the caller, or NULL if memory ran out. */
typedef struct server *placement_server_source(const void *context, const struct address *address);

/* NULL if memory ran out. */
struct placement *placement_create(const struct pool_config *config,
                                   placement_server_source *source, const void *context);
struct placement *placement_hold(struct placement *placement);
/* Takes NULL too. */
void placement_release(struct placement *placement);

/* The place in `servers` of the one at this address, or NULL. */
struct server **placement_find(const struct placement *placement, const struct address *address);

static inline size_t placement_index(const struct placement *placement, uint32_t hash)
{
    return placement->indexes[ring_owner(placement->ring, hash)];
}

static inline struct server *placement_owner(const struct placement *placement, uint32_t hash)
{
    return placement->servers[placement_index(placement, hash)];
}

/* Writes the indexes of up to `most` distinct servers, from the hash's owner on round the ring, and
 * returns how many. The first `replicas` are the key's copies. */
size_t placement_walk(const struct placement *placement, uint32_t hash, size_t most,
                      uint32_t *indexes);

bool placement_has_replica(const struct placement *placement, uint32_t hash,
                           const struct server *server);

/* A key and its hash on the ring that it was last looked up on. Most rings of a pool hash alike, so
 * a key is seldom hashed twice. */
struct hashed_key {
    struct span key;
    const struct ring *ring;
    uint32_t hash;
};

static inline uint32_t hashed_key_on(struct hashed_key *key, const struct ring *ring)
{
    if (key->ring != ring && !(key->ring && ring_hashes_alike(key->ring, ring)))
        key->hash = ring_hash(ring, key->key);
    key->ring = ring;
    return key->hash;
}
