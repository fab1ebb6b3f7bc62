/* A change is one step of a pool from one placement to the next. Topologies share it. For the files
 * of this folder; others see a change through history.h. */
#pragma once

#include "distribution/core/hash_bitmap.h"
#include "topology/core/placement.h"
#include "topology/handoff/change_stage.h"
#include "topology/handoff/old_owner.h"

struct change {
    struct placement *before;
    struct placement *after;
    /* Numbers the pool's changes in this process, from 1. */
    uint64_t generation;
    /* These two are for the control thread. */
    uint64_t started_ms; /* 0 until its topology is in use */
    enum change_stage stage;
    struct references references;
    /* The hashes of the keys that may have moved. Full if the arcs cannot tell which keys those
     * are. */
    struct hash_bitmap bitmap;
    /* One for each server of `before`, by its index there. The entry of a server that lost no key
     * is closed from the start and has no watermark. */
    struct old_owner old_owners[];
};

/* What a change did to the replicas of one key. */
struct replica_change {
    struct old_owner *removed[MAX_REPLICAS];
    size_t removed_count;
    const struct server *added[MAX_REPLICAS];
    size_t added_count;
    bool moved; /* a replica was removed or added, or another replica became the owner */
};

/* Holds both placements. NULL if memory ran out. */
struct change *change_create(struct placement *before, struct placement *after,
                             uint64_t generation);
struct change *change_hold(struct change *change);
void change_release(struct change *change);

/* Looks the key up in both placements. Pass a scratch copy: the key is hashed again where a
 * placement hashes differently. */
void change_compare_replicas(struct change *change, struct hashed_key *key,
                             struct replica_change *replicas);

/* NULL unless the server is among those removed. */
const struct old_owner *replica_change_find_removed(const struct replica_change *replicas,
                                                    const struct server *server);

/* Finds the entry by the server's address. NULL if `before` has no server there. */
struct old_owner *change_find_old_owner(struct change *change, const struct server *server);

/* Closes all its old owners. */
void change_close(struct change *change, uint64_t generation);
bool change_has_open_old_owner(const struct change *change);
/* How many of its old owners have a watermark, or may get one. */
size_t change_count_watermarks(const struct change *change);
