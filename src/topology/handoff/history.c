#include "topology/handoff/history.h"

#include <stdlib.h>

/* What a change did to a key's copies. */
struct fate {
    struct old_owner *losers[MAX_REPLICAS];
    size_t loser_count;
    const struct server *gainers[MAX_REPLICAS];
    size_t gainer_count;
    bool moved; /* also if they only changed their order */
};

static bool is_among(const struct server *server, const struct placement *placement,
                     const uint32_t *copies)
{
    for (size_t i = 0; i < placement->replicas; i++) {
        if (placement->servers[copies[i]] == server)
            return true;
    }
    return false;
}

static void fate_of_hashes(struct change *change, uint32_t before_hash, uint32_t after_hash,
                           struct fate *fate)
{
    const struct placement *before = change->before;
    const struct placement *after = change->after;
    uint32_t was[MAX_REPLICAS];
    uint32_t is[MAX_REPLICAS];
    placement_walk(before, before_hash, before->replicas, was);
    placement_walk(after, after_hash, after->replicas, is);
    fate->loser_count = fate->gainer_count = 0;
    for (size_t i = 0; i < before->replicas; i++) {
        if (!is_among(before->servers[was[i]], after, is))
            fate->losers[fate->loser_count++] = &change->claims[was[i]];
    }
    for (size_t i = 0; i < after->replicas; i++) {
        if (!is_among(after->servers[is[i]], before, was))
            fate->gainers[fate->gainer_count++] = after->servers[is[i]];
    }
    fate->moved =
        fate->loser_count || fate->gainer_count || before->servers[was[0]] != after->servers[is[0]];
}

static void fate_of(struct change *change, struct hashed_key *key, struct fate *fate)
{
    uint32_t before_hash = hashed_key_on(key, change->before->ring);
    fate_of_hashes(change, before_hash, hashed_key_on(key, change->after->ring), fate);
}

/* NULL unless the server lost the key. */
static const struct old_owner *claim_of(const struct fate *fate, const struct server *server)
{
    for (size_t i = 0; i < fate->loser_count; i++) {
        if (fate->losers[i]->server == server)
            return fate->losers[i];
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
        struct fate fate;
        fate_of(history->entries[i].change, key, &fate);
        if (fate.moved)
            return true;
    }
    return false;
}

bool history_needs_care(const struct history *history, struct hashed_key *key,
                        const struct server *owner)
{
    if (!footprint_may_have(history->footprint, hashed_key_on(key, newest_ring(history))))
        return false;
    if (history_moved(history, key, history->recent_count))
        return true;
    for (size_t i = history->recent_count; history->has_doubts && i < history->count; i++) {
        struct fate fate;
        if (!history->entries[i].doubted)
            continue;
        fate_of(history->entries[i].change, key, &fate);
        if (claim_of(&fate, owner))
            return true;
    }
    return false;
}

size_t history_sources(const struct history *history, struct hashed_key *key,
                       const struct server *owner, struct server **sources)
{
    size_t count = 0;
    for (size_t i = 0; i < history->moving_count; i++) {
        struct fate fate;
        fate_of(history->entries[i].change, key, &fate);
        for (size_t j = 0; j < fate.loser_count; j++) {
            struct server *loser = fate.losers[j]->server;
            if (!old_owner_is_open(fate.losers[j]) || loser == owner)
                continue;
            size_t at = 0;
            while (at < count && sources[at] != loser)
                at++;
            sources[at] = loser;
            count += at == count;
        }
    }
    return count;
}

bool history_has_source(const struct history *history, struct hashed_key *key,
                        const struct server *server)
{
    for (size_t i = 0; i < history->moving_count; i++) {
        struct fate fate;
        fate_of(history->entries[i].change, key, &fate);
        const struct old_owner *claim = claim_of(&fate, server);
        if (claim && old_owner_is_open(claim))
            return true;
    }
    return false;
}

uint64_t history_mark(const struct history *history, struct hashed_key *key,
                      const struct server *server)
{
    uint64_t highest = 0;
    uint64_t regained_in = OLD_OWNER_OPEN;
    for (size_t i = 0; i < history->count; i++) {
        struct fate fate;
        fate_of(history->entries[i].change, key, &fate);
        for (size_t j = 0; j < fate.gainer_count; j++) {
            if (fate.gainers[j] == server)
                regained_in = history->entries[i].change->generation;
        }
        /* If it came back while the claim was open, every write had deleted it there. */
        const struct old_owner *claim = claim_of(&fate, server);
        if (claim && regained_in > claim->closed_in)
            highest = size_max(highest, claim->watermark.cas);
    }
    return highest;
}

bool history_abandon(const struct history *history, const struct server *server)
{
    bool was_open = false;
    for (size_t i = 0; i < history->moving_count; i++) {
        struct old_owner *claim = change_find_claim(history->entries[i].change, server);
        was_open |= claim && old_owner_close(claim, history->generation);
    }
    return was_open;
}

void history_take_survey(const struct history *history, const struct server *server,
                         const struct survey_result *result)
{
    for (size_t i = 0; i < history->count; i++) {
        struct old_owner *claim = change_find_claim(history->entries[i].change, server);
        if (claim)
            old_owner_update_watermark(claim, result);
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
            (entry->doubted && change_count_marks(entry->change) != entry->marks))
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
                                  const struct old_owner *claim, uint32_t first, uint32_t last)
{
    for (uint64_t next = first; next <= last;) {
        uint32_t hash = (uint32_t)next;
        uint32_t piece_last = last;
        uint64_t regained_in = 0;
        for (size_t i = 0; i < index; i++) {
            const struct change *later = history->entries[i].change;
            piece_last = arc_last_on(later->after, hash, piece_last);
            if (placement_has_copy(later->after, hash, claim->server))
                regained_in = later->generation;
        }
        if (regained_in > claim->closed_in &&
            placement_has_copy(history->entries[0].change->after, hash, claim->server))
            return true;
        next = (uint64_t)piece_last + 1;
    }
    return false;
}

static bool is_doubted(const struct history *history, size_t index)
{
    struct change *change = history->entries[index].change;
    if (index == 0 || history->entries[index].marks == 0)
        return false;
    for (size_t i = 0; i <= index; i++) {
        /* Without common arcs there is no telling which keys are back. */
        if (!ring_hashes_alike(history->entries[i].change->after->ring, change->before->ring))
            return true;
    }
    for (uint64_t next = 0; (next = footprint_next(&change->footprint, next)) < RING_SIZE;) {
        uint32_t first = (uint32_t)next;
        uint32_t last =
            arc_last_on(change->after, first, ring_arc_last(change->before->ring, first));
        struct fate fate;
        fate_of_hashes(change, first, first, &fate);
        for (size_t i = 0; i < fate.loser_count; i++) {
            if (fate.losers[i]->watermark.cas &&
                is_back_after_closing(history, index, fate.losers[i], first, last))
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
        bool has_marks = change_count_marks(oldest) > 0;
        if (oldest->stage != CHANGE_PAST || (has_marks && history->count <= HISTORY_MOST_KEPT))
            return;
        history->forgotten += has_marks;
        change_release(oldest);
        history->count--;
    }
}

static void take_stock(struct history *history)
{
    history->moving_count = history->recent_count = 0;
    for (size_t i = 0; i < history->count; i++) {
        struct history_entry *entry = &history->entries[i];
        entry->marks = change_count_marks(entry->change);
        if (entry->change->stage < CHANGE_ENDED)
            history->moving_count = i + 1;
        if (entry->change->stage < CHANGE_PAST)
            history->recent_count = i + 1;
    }
    for (size_t i = 0; i < history->moving_count; i++)
        history->most_sources += history->entries[i].change->before->replicas;
    for (size_t i = history->moving_count; i < history->count; i++) {
        history->entries[i].doubted = is_doubted(history, i);
        history->has_doubts |= history->entries[i].doubted;
    }
    history->eventful = history->recent_count || history->has_doubts;
}

/* False if memory ran out. */
static bool make_footprint(struct history *history)
{
    history->footprint = calloc(1, sizeof *history->footprint);
    for (size_t i = 0; history->footprint && i < history->count; i++) {
        const struct change *change = history->entries[i].change;
        if (i >= history->recent_count && !history->entries[i].doubted)
            continue;
        if (ring_hashes_alike(change->after->ring, newest_ring(history)))
            footprint_merge(history->footprint, &change->footprint);
        else
            footprint_add(history->footprint, 0, UINT32_MAX);
    }
    return history->footprint != NULL;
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
    return !history->eventful || make_footprint(history);
}

void history_teardown(struct history *history)
{
    for (size_t i = 0; i < history->count; i++)
        change_release(history->entries[i].change);
    free(history->entries);
    free(history->footprint);
}
