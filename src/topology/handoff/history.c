#include "topology/handoff/history.h"

#include <stdlib.h>

/* What a change did to a key's copies. */
struct replica_change {
    struct old_owner *removed[MAX_REPLICAS];
    size_t removed_count;
    const struct server *added[MAX_REPLICAS];
    size_t added_count;
    bool moved; /* also if they only changed their order */
};

static bool is_among(const struct server *server, const struct placement *placement,
                     const uint32_t *indexes)
{
    for (size_t i = 0; i < placement->replicas; i++) {
        if (placement->servers[indexes[i]] == server)
            return true;
    }
    return false;
}

static void replica_change_of_hashes(struct change *change, uint32_t before_hash,
                                     uint32_t after_hash, struct replica_change *replicas)
{
    const struct placement *before = change->before;
    const struct placement *after = change->after;
    uint32_t was[MAX_REPLICAS];
    uint32_t is[MAX_REPLICAS];
    placement_walk(before, before_hash, before->replicas, was);
    placement_walk(after, after_hash, after->replicas, is);
    replicas->removed_count = replicas->added_count = 0;
    for (size_t i = 0; i < before->replicas; i++) {
        if (!is_among(before->servers[was[i]], after, is))
            replicas->removed[replicas->removed_count++] = &change->old_owners[was[i]];
    }
    for (size_t i = 0; i < after->replicas; i++) {
        if (!is_among(after->servers[is[i]], before, was))
            replicas->added[replicas->added_count++] = after->servers[is[i]];
    }
    replicas->moved = replicas->removed_count || replicas->added_count ||
                      before->servers[was[0]] != after->servers[is[0]];
}

static void replica_change_of(struct change *change, struct hashed_key *key,
                              struct replica_change *replicas)
{
    uint32_t before_hash = hashed_key_on(key, change->before->ring);
    replica_change_of_hashes(change, before_hash, hashed_key_on(key, change->after->ring),
                             replicas);
}

/* NULL unless the server lost the key. */
static const struct old_owner *old_owner_of(const struct replica_change *replicas,
                                            const struct server *server)
{
    for (size_t i = 0; i < replicas->removed_count; i++) {
        if (replicas->removed[i]->server == server)
            return replicas->removed[i];
    }
    return NULL;
}

static const struct ring *newest_ring(const struct history *history)
{
    return history->entries[0].change->after->ring;
}

bool history_moved(const struct history *history, struct hashed_key *key, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        struct replica_change replicas;
        replica_change_of(history->entries[i].change, key, &replicas);
        if (replicas.moved)
            return true;
    }
    return false;
}

bool history_needs_slow_path(const struct history *history, struct hashed_key *key,
                             const struct server *owner)
{
    if (!hash_bitmap_may_have(history->bitmap, hashed_key_on(key, newest_ring(history))))
        return false;
    if (history_moved(history, key, history->recent_count))
        return true;
    for (size_t i = history->recent_count; history->may_have_leftovers && i < history->count; i++) {
        struct replica_change replicas;
        if (!history->entries[i].may_have_leftovers)
            continue;
        replica_change_of(history->entries[i].change, key, &replicas);
        if (old_owner_of(&replicas, owner))
            return true;
    }
    return false;
}

size_t history_sources(const struct history *history, struct hashed_key *key,
                       const struct server *owner, struct server **sources)
{
    size_t count = 0;
    for (size_t i = 0; i < history->moving_count; i++) {
        struct replica_change replicas;
        replica_change_of(history->entries[i].change, key, &replicas);
        for (size_t j = 0; j < replicas.removed_count; j++) {
            struct server *old_owner = replicas.removed[j]->server;
            if (!old_owner_is_open(replicas.removed[j]) || old_owner == owner)
                continue;
            size_t at = 0;
            while (at < count && sources[at] != old_owner)
                at++;
            sources[at] = old_owner;
            count += at == count;
        }
    }
    return count;
}

bool history_has_source(const struct history *history, struct hashed_key *key,
                        const struct server *server)
{
    for (size_t i = 0; i < history->moving_count; i++) {
        struct replica_change replicas;
        replica_change_of(history->entries[i].change, key, &replicas);
        const struct old_owner *old_owner = old_owner_of(&replicas, server);
        if (old_owner && old_owner_is_open(old_owner))
            return true;
    }
    return false;
}

uint64_t history_watermark(const struct history *history, struct hashed_key *key,
                           const struct server *server)
{
    uint64_t highest = 0;
    uint64_t regained_in = OLD_OWNER_OPEN;
    for (size_t i = 0; i < history->count; i++) {
        struct replica_change replicas;
        replica_change_of(history->entries[i].change, key, &replicas);
        for (size_t j = 0; j < replicas.added_count; j++) {
            if (replicas.added[j] == server)
                regained_in = history->entries[i].change->generation;
        }
        /* If it came back while the claim was open, every write had deleted it there. */
        const struct old_owner *old_owner = old_owner_of(&replicas, server);
        if (old_owner && regained_in > old_owner->closed_in)
            highest = size_max(highest, old_owner->watermark.cas);
    }
    return highest;
}

bool history_abandon(const struct history *history, const struct server *server)
{
    bool was_open = false;
    for (size_t i = 0; i < history->moving_count; i++) {
        struct old_owner *old_owner = change_find_old_owner(history->entries[i].change, server);
        was_open |= old_owner && old_owner_close(old_owner, history->generation);
    }
    return was_open;
}

void history_update_watermarks(const struct history *history, const struct server *server,
                               const struct cas_probe_result *result)
{
    for (size_t i = 0; i < history->count; i++) {
        struct old_owner *old_owner = change_find_old_owner(history->entries[i].change, server);
        if (old_owner)
            old_owner_update_watermark(old_owner, result);
    }
}

struct server *history_find_server(const struct history *history, const struct address *address)
{
    for (size_t i = 0; i < history->count; i++) {
        struct server **found = placement_find(history->entries[i].change->before, address);
        if (found)
            return *found;
    }
    return NULL;
}

bool history_is_outdated(const struct history *history)
{
    for (size_t i = 0; i < history->count; i++) {
        const struct history_entry *entry = &history->entries[i];
        if ((i < history->moving_count && entry->change->stage >= CHANGE_ENDED) ||
            (i < history->recent_count && entry->change->stage == CHANGE_PAST) ||
            (entry->may_have_leftovers &&
             change_count_watermarks(entry->change) != entry->watermarks))
            return true;
    }
    return false;
}

static uint32_t arc_last_on(const struct placement *placement, uint32_t hash, uint32_t limit)
{
    uint32_t last = ring_arc_last(placement->ring, hash);
    return last < limit ? last : limit;
}

/* Whether, of the hashes `first` to `last`, the claim's server has some back since after it closed.
 * Later rings cut the range into pieces, each of which has one fate. */
static bool is_back_after_closing(const struct history *history, size_t index,
                                  const struct old_owner *old_owner, uint32_t first, uint32_t last)
{
    for (uint64_t next = first; next <= last;) {
        uint32_t hash = (uint32_t)next;
        uint32_t piece_last = last;
        uint64_t regained_in = 0;
        for (size_t i = 0; i < index; i++) {
            const struct change *later = history->entries[i].change;
            piece_last = arc_last_on(later->after, hash, piece_last);
            if (placement_has_replica(later->after, hash, old_owner->server))
                regained_in = later->generation;
        }
        if (regained_in > old_owner->closed_in &&
            placement_has_replica(history->entries[0].change->after, hash, old_owner->server))
            return true;
        next = (uint64_t)piece_last + 1;
    }
    return false;
}

static bool may_have_leftovers(const struct history *history, size_t index)
{
    struct change *change = history->entries[index].change;
    if (index == 0 || history->entries[index].watermarks == 0)
        return false;
    for (size_t i = 0; i <= index; i++) {
        /* Without common arcs there is no telling which keys are back. */
        if (!ring_hashes_alike(history->entries[i].change->after->ring, change->before->ring))
            return true;
    }
    for (uint64_t next = 0; (next = hash_bitmap_next(&change->bitmap, next)) < RING_SIZE;) {
        uint32_t first = (uint32_t)next;
        uint32_t last =
            arc_last_on(change->after, first, ring_arc_last(change->before->ring, first));
        struct replica_change replicas;
        replica_change_of_hashes(change, first, first, &replicas);
        for (size_t i = 0; i < replicas.removed_count; i++) {
            if (replicas.removed[i]->watermark.cas &&
                is_back_after_closing(history, index, replicas.removed[i], first, last))
                return true;
        }
        next = (uint64_t)last + 1;
    }
    return false;
}

static void drop_oldest(struct history *history)
{
    while (history->count) {
        struct change *oldest = history->entries[history->count - 1].change;
        bool has_watermarks = change_count_watermarks(oldest) > 0;
        if (oldest->stage != CHANGE_PAST || (has_watermarks && history->count <= HISTORY_MOST_KEPT))
            return;
        history->forgotten += has_watermarks;
        change_release(oldest);
        history->count--;
    }
}

static void take_stock(struct history *history)
{
    history->moving_count = history->recent_count = 0;
    for (size_t i = 0; i < history->count; i++) {
        struct history_entry *entry = &history->entries[i];
        entry->watermarks = change_count_watermarks(entry->change);
        if (entry->change->stage < CHANGE_ENDED)
            history->moving_count = i + 1;
        if (entry->change->stage < CHANGE_PAST)
            history->recent_count = i + 1;
    }
    for (size_t i = 0; i < history->moving_count; i++)
        history->most_sources += history->entries[i].change->before->replicas;
    for (size_t i = history->moving_count; i < history->count; i++) {
        history->entries[i].may_have_leftovers = may_have_leftovers(history, i);
        history->may_have_leftovers |= history->entries[i].may_have_leftovers;
    }
    history->needs_key_check = history->recent_count || history->may_have_leftovers;
}

/* False if memory ran out. */
static bool make_bitmap(struct history *history)
{
    history->bitmap = calloc(1, sizeof *history->bitmap);
    for (size_t i = 0; history->bitmap && i < history->count; i++) {
        const struct change *change = history->entries[i].change;
        if (i >= history->recent_count && !history->entries[i].may_have_leftovers)
            continue;
        if (ring_hashes_alike(change->after->ring, newest_ring(history)))
            hash_bitmap_merge(history->bitmap, &change->bitmap);
        else
            hash_bitmap_add(history->bitmap, 0, UINT32_MAX);
    }
    return history->bitmap != NULL;
}

bool history_setup(struct history *history, const struct history *previous,
                   struct placement *before, struct placement *current)
{
    *history = (struct history){0};
    if (!previous)
        return true;
    history->generation = previous->generation;
    history->entries = calloc(previous->count + 1, sizeof *history->entries);
    if (!history->entries)
        return false;
    size_t count = 0;
    if (strcmp(ring_fingerprint(before->ring), ring_fingerprint(current->ring)) != 0 ||
        before->replicas != current->replicas) {
        history->entries[0].change = change_create(before, current, ++history->generation);
        if (!history->entries[0].change)
            return false;
        count = 1;
    }
    for (size_t i = 0; i < previous->count; i++)
        history->entries[count++].change = change_hold(previous->entries[i].change);
    history->count = count;
    drop_oldest(history);
    take_stock(history);
    return !history->needs_key_check || make_bitmap(history);
}

void history_teardown(struct history *history)
{
    for (size_t i = 0; i < history->count; i++)
        change_release(history->entries[i].change);
    free(history->entries);
    free(history->bitmap);
}
