/* The history of a pool lists its changes of placement. It tells which keys are moving, which old
 * owners may still hold a key, and which items are leftovers. All code outside this folder reads
 * and writes the state of a handoff through the functions here.
 *
 * Each topology has a history of its own, and the set of keys that take the slow path is fixed when
 * the history is built. If that set shrank as soon as a handoff ended, a write could take the fast
 * path and overtake a move of the same key that is still under way.
 */
#pragma once

#include "topology/core/placement.h"
#include "topology/handoff/change_stage.h"

/* With more than HISTORY_MOST_OPEN open changes, the oldest handoff ends early. With more than
 * HISTORY_MOST_KEPT changes, the watermarks of the oldest change are forgotten. */
enum { HISTORY_MOST_OPEN = 32, HISTORY_MOST_KEPT = 64 };

struct change;

struct history {
    /* False if no key needs the slow path for a change. The fast path then reads nothing else. */
    bool needs_key_check;
    struct change_list *changes;
    size_t most_sources; /* the most servers that history_sources can give */
    uint64_t generation; /* how many changes the pool has had */
    /* How many changes that still had watermarks were dropped when this history was built. */
    size_t forgotten;
};

/* Building, in history.c. For the control thread. */

/* Continues the history `previous`, and adds a change if `current` places keys otherwise than
 * `before`. For a new pool, `previous` and `before` are NULL. Returns false if memory ran out; the
 * history must be torn down either way. */
bool history_setup(struct history *history, const struct history *previous,
                   struct placement *before, struct placement *current);
void history_teardown(struct history *history);

/* Whether a new topology would send fewer keys down the slow path, because a change has ended or a
 * watermark has been cleared. */
bool history_is_outdated(const struct history *history);

/* The server that an earlier placement had at this address, or NULL. */
struct server *history_find_server(const struct history *history, const struct address *address);

struct history_summary {
    size_t open_changes;        /* those that have not ended */
    uint64_t newest_started_ms; /* of the open changes */
    /* The changes up to this generation had ended when the history was built. */
    uint64_t ended_generation;
};

struct history_summary history_summary(const struct history *history);

/* Questions about keys, in history_keys.c. Any thread may ask them. Each key has been hashed for
 * the pool's current placement. */

bool history_has_moving_keys(const struct history *history);

/* Whether a request under this or an earlier topology may treat any key, or this key, as moving. */
bool history_has_recent_change(const struct history *history);
bool history_moved_recently(const struct history *history, const struct hashed_key *key);

/* Whether the key has moved recently, or its owner may hold a leftover of it. Call it only if
 * `needs_key_check` is set. */
bool history_needs_slow_path(const struct history *history, const struct hashed_key *key,
                             const struct server *owner);

/* Writes the key's open old owners, newest first and without `owner`, and returns how many. */
size_t history_sources(const struct history *history, const struct hashed_key *key,
                       const struct server *owner, struct server **sources);

/* Whether the server is an open old owner of the key. */
bool history_has_source(const struct history *history, const struct hashed_key *key,
                        const struct server *server);

/* The watermark for the key on this server, to be passed to watermark_covers. It is 0 if the server
 * cannot hold a leftover of the key, and WATERMARK_UNKNOWN until a CAS probe has answered. */
uint64_t history_watermark(const struct history *history, const struct hashed_key *key,
                           const struct server *server);

/* Taking changes through their stages, in history_stages.c. For the control thread, except where a
 * comment says otherwise. */

/* Starts the clock of a new change. Call it when the topology is taken into use. If `hands_off` is
 * false, it closes every old owner at once, so that no key is fetched from an old owner. */
void history_start(const struct history *history, uint64_t now_ms, bool hands_off);

/* Decides when a change may go on to its next stage. Embed it in a struct that has what `allows`
 * needs. */
struct history_gate {
    /* May this change go on to that stage? It is asked about CHANGE_CLOSING and CHANGE_PAST. */
    bool (*allows)(const struct history_gate *gate, const struct change *change,
                   enum change_stage stage);
    /* If set, an old owner stays open until it has been swept, or a sweep of it has failed. */
    bool awaits_sweep;
};

/* Closes old owners and moves ended changes to CHANGE_PAST, as far as the gate allows. Returns the
 * change that is ready for its CAS probes, or NULL. Changes become ready one at a time, oldest
 * first. The caller calls history_begin_closing, probes the old owners, and then calls
 * history_end_change. */
struct change *history_advance(const struct history *history, const struct history_gate *gate);
void history_begin_closing(struct change *change);
void history_end_change(struct change *change);

struct change_summary {
    const struct placement *before;
    const struct placement *after;
    uint64_t started_ms;
    bool has_open_old_owner;
};

struct change_summary history_describe_change(const struct change *change);
bool history_has_change(const struct history *history, const struct change *change);

/* Chooses among the servers that the pool had before a change. */
struct old_owner_filter {
    /* A change in this history, or NULL for every change whose keys are moving. */
    const struct change *change;
    enum {
        OLD_OWNERS_ALL,      /* also the servers that lost no key */
        OLD_OWNERS_UNPROBED, /* those that need a CAS probe for their watermark */
        OLD_OWNERS_FINAL,    /* those that are in the old placement of no later change */
    } kind;
};

typedef void old_owner_visitor(void *context, struct server *server, bool swept);

/* Calls `visit`, unless it is NULL, for each server that the filter chooses, and returns how many
 * those are. A server comes once for each change, newest change first. */
size_t history_each_old_owner(const struct history *history, struct old_owner_filter filter,
                              old_owner_visitor *visit, void *context);

/* Closes the server as an old owner in every change, so that nothing more is fetched from it.
 * Returns whether it was open in any. Any thread may call it. */
bool history_abandon(const struct history *history, const struct server *server);

/* Gives the result of a CAS probe to the server's watermarks. Any thread may call it. */
void history_update_watermarks(const struct history *history, const struct server *server,
                               const struct cas_probe_result *result);

/* Work for the sweep and the leftover scan, in history_jobs.c. For the control thread. A job covers
 * the changes up to `generation`, because a later change may have come after its listing began. */

/* The open old owner whose sweep has been due the longest, or NULL if none is due. */
struct server *history_next_to_sweep(const struct history *history, uint64_t now_ms);

/* Whether the server is still an open old owner in a change up to `generation`. */
bool history_sweep_is_wanted(const struct history *history, const struct server *server,
                             uint64_t generation);

/* Records the end of a sweep. A sweep that is `done` closes the old owner. A sweep that failed is
 * due again at `retry_at_ms`. */
void history_record_sweep(const struct history *history, const struct server *server,
                          uint64_t generation, bool done, uint64_t retry_at_ms);

/* A server of `placement` that may hold leftovers and whose scan is due, or NULL. */
struct server *history_next_to_scan(const struct history *history,
                                    const struct placement *placement, uint64_t now_ms);

/* Call it when a listing that began at `listed_ms` has found no leftover on the server. */
void history_clear_watermarks(const struct history *history, const struct server *server,
                              uint64_t generation, uint64_t listed_ms);
