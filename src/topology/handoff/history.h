/* The changes that a pool has been through, as one topology sees them: which keys are moving, where
 * they may still lie, and which items cannot be trusted.
 *
 * Which keys need care is fixed for a topology, although claims close at any time. Otherwise a
 * plain write could pass a move of the same key that is still under way.
 */
#pragma once

#include "topology/handoff/change.h"

/* Past the first, the oldest handoff ends early; past the second, its marks are forgotten. */
enum { HISTORY_MOST_OPEN = 32, HISTORY_MOST_KEPT = 64 };

struct history_entry {
    struct change *change;
    /* It has ended, and a server has keys back of which it may hold leftovers. */
    bool may_have_leftovers;
    size_t watermarks; /* change_count_watermarks when this topology was built */
};

struct history {
    /* Whether any key needs care or may have to wait; if not, nothing else need be looked at. */
    bool needs_key_check;
    bool may_have_leftovers;
    /* If it is eventful: the hashes on the newest ring of the keys that may need care. With it, the
     * others cost the same however many changes there are. */
    struct hash_bitmap *bitmap;
    struct history_entry *entries; /* newest first */
    size_t count;
    /* The keys of this many are moving. */
    size_t moving_count;
    /* The keys of this many may be moving for a request under an earlier topology. */
    size_t recent_count;
    /* A bound on what history_sources gives. */
    size_t most_sources;
    uint64_t generation;
    /* Changes with marks that had to be dropped while this history was built. */
    size_t forgotten;
};

/* Continues `previous`, whose ring was `before`, with the ring `current`. Both may be NULL for a
 * new pool. False if memory ran out; it must be torn down either way. */
bool history_setup(struct history *history, const struct history *previous,
                   struct placement *before, struct placement *current);
void history_teardown(struct history *history);

/* Whether a new topology would be simpler, because a change has ended or a mark has gone. */
bool history_is_outdated(const struct history *history);

/* NULL if no earlier ring had a server at this address. */
struct server *history_find_server(const struct history *history, const struct address *address);

/* Whether the key changed owner in one of the `count` newest changes. */
bool history_moved(const struct history *history, struct hashed_key *key, size_t count);

/* Whether the key is or just was moving, or its owner may hold a leftover of it. The history must
 * be eventful. */
bool history_needs_slow_path(const struct history *history, struct hashed_key *key,
                             const struct server *owner);

/* Writes the servers other than `owner` that the key may still lie on, newest first and at most
 * `most_sources`, and returns how many. */
size_t history_sources(const struct history *history, struct hashed_key *key,
                       const struct server *owner, struct server **sources);

/* Whether the server lost the key in a change in which its claim is still open. */
bool history_has_source(const struct history *history, struct hashed_key *key,
                        const struct server *server);

/* The key's item on this server is a leftover if its CAS is at or below the result. That is 0 if
 * any item can be trusted, and WATERMARK_UNKNOWN until the server has been surveyed. */
uint64_t history_watermark(const struct history *history, struct hashed_key *key,
                           const struct server *server);

/* Nothing more is fetched from this server. Returns whether anything still was. */
bool history_abandon(const struct history *history, const struct server *server);

void history_update_watermarks(const struct history *history, const struct server *server,
                               const struct cas_probe_result *result);
