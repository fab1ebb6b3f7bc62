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
    if (!change || !difference_compute(&difference, before->ring, after->ring)) {
        free(change);
        return NULL;
    }
    change->before = placement_hold(before);
    change->after = placement_hold(after);
    change->generation = generation;
    references_setup(&change->references);
    /* The arcs tell only what became of first copies. */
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
