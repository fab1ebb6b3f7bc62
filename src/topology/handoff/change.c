#include "topology/handoff/change.h"

#include <stdlib.h>

#include "distribution/difference.h"

static void open_old_owner(struct old_owner *old_owner)
{
    old_owner->closed_in = OLD_OWNER_OPEN;
    old_owner->watermark.cas = WATERMARK_UNKNOWN;
}

struct change *change_create(struct placement *before, struct placement *after, uint64_t generation)
{
    struct difference difference;
    struct change *change =
        calloc(1, sizeof *change + before->server_count * sizeof(struct old_owner));
    if (!change || !difference_compute(&difference, before->distribution, after->distribution)) {
        free(change);
        return NULL;
    }
    change->before = placement_hold(before);
    change->after = placement_hold(after);
    change->generation = generation;
    references_setup(&change->references);
    /* Arcs tell only which keys get another owner. Without arcs, or with replicas, any server may
     * have lost keys. */
    bool anywhere = difference.estimated || before->replicas > 1 || after->replicas > 1;
    if (anywhere)
        hash_bitmap_add(&change->bitmap, 0, UINT32_MAX);
    for (size_t i = 0; i < before->server_count; i++) {
        change->old_owners[i].server = before->servers[i];
        if (anywhere)
            open_old_owner(&change->old_owners[i]);
    }
    for (size_t i = 0; i < difference.arc_count; i++) {
        const struct arc *arc = &difference.arcs[i];
        open_old_owner(&change->old_owners[before->indexes[arc->old_owner]]);
        hash_bitmap_add(&change->bitmap, arc->first, arc->last);
    }
    difference_free(&difference);
    return change;
}

struct change *change_hold(struct change *change)
{
    references_add(&change->references);
    return change;
}

void change_release(struct change *change)
{
    if (!references_drop(&change->references))
        return;
    placement_release(change->before);
    placement_release(change->after);
    free(change);
}

static bool is_replica(const struct server *server, const struct placement *placement,
                       const uint32_t *indexes)
{
    for (size_t i = 0; i < placement->replicas; i++) {
        if (placement->servers[indexes[i]] == server)
            return true;
    }
    return false;
}

static void list_replicas(const struct placement *placement, struct hashed_key *key,
                          uint32_t *indexes)
{
    key_hasher_rehash(&placement->distribution->hasher, key);
    placement_walk(placement, key, placement->replicas, indexes);
}

void change_compare_replicas(struct change *change, struct hashed_key *key,
                             struct replica_change *replicas)
{
    const struct placement *before = change->before;
    const struct placement *after = change->after;
    uint32_t was[MAX_REPLICAS];
    uint32_t is[MAX_REPLICAS];
    list_replicas(before, key, was);
    list_replicas(after, key, is);
    replicas->removed_count = replicas->added_count = 0;
    for (size_t i = 0; i < before->replicas; i++) {
        if (!is_replica(before->servers[was[i]], after, is))
            replicas->removed[replicas->removed_count++] = &change->old_owners[was[i]];
    }
    for (size_t i = 0; i < after->replicas; i++) {
        if (!is_replica(after->servers[is[i]], before, was))
            replicas->added[replicas->added_count++] = after->servers[is[i]];
    }
    replicas->moved = replicas->removed_count || replicas->added_count ||
                      before->servers[was[0]] != after->servers[is[0]];
}

const struct old_owner *replica_change_find_removed(const struct replica_change *replicas,
                                                    const struct server *server)
{
    for (size_t i = 0; i < replicas->removed_count; i++) {
        if (replicas->removed[i]->server == server)
            return replicas->removed[i];
    }
    return NULL;
}

struct old_owner *change_find_old_owner(struct change *change, const struct server *server)
{
    struct server **found = placement_find(change->before, &server->address);
    return found ? &change->old_owners[found - change->before->servers] : NULL;
}

void change_close(struct change *change, uint64_t generation)
{
    for (size_t i = 0; i < change->before->server_count; i++)
        old_owner_close(&change->old_owners[i], generation);
}

bool change_has_open_old_owner(const struct change *change)
{
    for (size_t i = 0; i < change->before->server_count; i++) {
        if (old_owner_is_open(&change->old_owners[i]))
            return true;
    }
    return false;
}

size_t change_count_watermarks(const struct change *change)
{
    size_t count = 0;
    for (size_t i = 0; i < change->before->server_count; i++)
        count += change->old_owners[i].watermark.cas != 0;
    return count;
}
