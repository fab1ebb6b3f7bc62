/* Takes a sample of the keys on each server of a pool. Nothing is written to the servers. */
#pragma once

#include "base/core/text.h"
#include "topology/topology.h"

/* The limits for each server. */
enum { SAMPLE_MAX_KEYS = 2000, SAMPLE_MAX_MS = 10000 };

struct sample {
    const struct server *server;
    struct text keys; /* a key_list */
    size_t key_count;
    struct text error; /* empty unless the reading failed, perhaps after some keys */
};

/* Looks up the names of the topology's servers. If the lookups cannot be started, it prints why and
 * returns false. */
bool sample_resolve(const struct topology *topology);

/* Returns an array with a sample for each of `pool->servers`, or NULL if memory ran out. */
struct sample *sample_pool(const struct pool *pool);
void sample_free(struct sample *samples, size_t count);
