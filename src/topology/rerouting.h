/* Tells which keys go to another pool when one topology replaces another. Such keys get no handoff,
 * and no comparison of a pool's rings shows them. */
#pragma once

#include "topology/topology.h"

struct rerouting {
    /* An escaped line for each group of keys that changes pool. */
    struct text lines;
    /* For each pool in the old configuration, whether keys leave it and will miss. */
    bool *loses_keys;
    const struct config *before;
    size_t groups;
    bool misses; /* whether any pool loses keys */
};

/* Returns false if memory ran out. Call rerouting_free either way. */
bool rerouting_compute(struct rerouting *rerouting, const struct topology *before,
                       const struct topology *after);
void rerouting_free(struct rerouting *rerouting);

bool rerouting_pool_loses_keys(const struct rerouting *rerouting, const char *pool_name);

/* Appends a line if the pool keeps each key on another number of servers. Either pool may be
 * NULL. */
void rerouting_note_replicas(struct text *notes, const struct pool *before,
                             const struct pool *after);
