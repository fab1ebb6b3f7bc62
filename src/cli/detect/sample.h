/* Some of the keys that each server of a pool holds. Taking them only reads. */
#pragma once

#include "base/core/text.h"
#include "topology/topology.h"

/* From one server. */
enum { SAMPLE_MAX_KEYS = 2000, SAMPLE_MAX_MS = 10000 };

struct sample {
    const struct server *server;
    struct text keys; /* a key_list */
    size_t key_count;
    struct text error; /* empty unless the reading failed, perhaps after some keys */
};

/* Looks up the names of the topology's servers. False, after saying why, if it could not try. */
bool sample_resolve(const struct topology *topology);

/* One for each of `pool->servers`. NULL if memory ran out. */
struct sample *sample_pool(const struct pool *pool);
void sample_free(struct sample *samples, size_t count);
