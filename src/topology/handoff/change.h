/* A change is one step of a pool from one placement to the next. Topologies share it.
 *
 * Each server that lost keys in it has a claim on them. While that is open, the keys are fetched
 * from the server, and deleted there before they are written elsewhere.
 */
#pragma once

#include "distribution/core/hash_bitmap.h"
#include "topology/core/placement.h"
#include "topology/handoff/old_owner.h"

/* Only the control thread moves a change on, and reads this. */
enum change_stage {
    CHANGE_OPEN,
    CHANGE_CLOSING, /* its claims are closed, and their servers are being surveyed */
    CHANGE_ENDED,   /* the next topology need not treat its keys as moving */
    CHANGE_PAST,    /* no request treats them so any more */
};

struct change {
    struct placement *before;
    struct placement *after;
    /* Counts the pool's changes, from 1. */
    uint64_t generation;
    uint64_t started_ms; /* 0 until its topology is in use */
    enum change_stage stage;
    struct references references;
    /* The hashes, on either ring, of the keys whose copies it changed. */
    struct hash_bitmap bitmap;
    /* By index in `before`. That of a server which lost nothing is closed and has no mark. */
    struct old_owner old_owners[];
};

/* Holds both placements. NULL if memory ran out. */
struct change *change_create(struct placement *before, struct placement *after,
                             uint64_t generation);
struct change *change_hold(struct change *change);
void change_release(struct change *change);

/* NULL if the server was not on the earlier ring. */
struct old_owner *change_find_old_owner(struct change *change, const struct server *server);

/* Closes all its claims. */
void change_close(struct change *change, uint64_t generation);
bool change_has_open_old_owner(const struct change *change);
/* How many of its claims have, or may get, a mark. */
size_t change_count_watermarks(const struct change *change);
