/* A placement says which servers hold each key. It joins a distribution, which knows only members,
 * to the server behind each member and to the number of replicas. Immutable. */
#pragma once

#include "config/core/config.h"
#include "distribution/distribution.h"
#include "server/server.h"

struct placement {
    struct distribution *distribution;
    /* Each server once, in the order of address_compare. */
    struct server **servers;
    size_t server_count;
    /* For each member of the distribution, the index of its server in `servers`. */
    uint32_t *indexes;
    size_t placed_count; /* the servers that can get keys */
    size_t replicas;     /* the servers that hold each key: 1 to `placed_count` */
    struct references references;
};

/* All that decides where a key is placed. */
struct placement_spec {
    const struct distribution_options *options;
    const struct member *members;
    size_t member_count;
    size_t replicas; /* at most MAX_REPLICAS */
};

/* Returns the server at an address, held for the caller, or NULL if memory ran out. */
typedef struct server *placement_server_source(const void *context, const struct address *address);

/* Copies what it needs of `spec`. NULL if memory ran out. */
struct placement *placement_create(const struct placement_spec *spec,
                                   placement_server_source *source, const void *context);
struct placement *placement_hold(struct placement *placement);
/* Takes NULL too. */
void placement_release(struct placement *placement);

/* Whether the two placements give every key the same replicas, in the same order. */
bool placement_equal(const struct placement *a, const struct placement *b);

/* Returns the entry of `servers` that has this address, or NULL. */
struct server **placement_find(const struct placement *placement, const struct address *address);

/* The functions below take keys that were hashed for this placement. */
static inline struct hashed_key placement_hash(const struct placement *placement, struct span key)
{
    return key_hasher_hash(&placement->distribution->hasher, key);
}

/* Writes the owners of up to HASH_BATCH_KEYS keys. */
static inline void placement_owners(const struct placement *placement,
                                    const struct hashed_key *keys, size_t count,
                                    struct server **owners)
{
    uint32_t members[HASH_BATCH_KEYS];
    placement->distribution->type->owners(placement->distribution, keys, count, members);
    for (size_t i = 0; i < count; i++)
        owners[i] = placement->servers[placement->indexes[members[i]]];
}

static inline struct server *placement_owner(const struct placement *placement,
                                             const struct hashed_key *key)
{
    struct server *owner = NULL;
    placement_owners(placement, key, 1, &owner);
    return owner;
}

/* Lists up to `most` distinct servers in the key's order of preference, as indexes in `servers`,
 * and returns how many. The first is the key's owner, and the first `replicas` are its replicas. */
size_t placement_walk(const struct placement *placement, const struct hashed_key *key, size_t most,
                      uint32_t *indexes);

bool placement_has_replica(const struct placement *placement, const struct hashed_key *key,
                           const struct server *server);
