#include "topology/handoff/history.h"

#include <stdlib.h>

#include "topology/handoff/arcs.h"

/* Drops past changes that have no watermark left, and those beyond HISTORY_MOST_KEPT. */
static void drop_oldest(struct history *history)
{
    struct change_list *list = history->changes;
    while (list->count) {
        struct change *oldest = list->entries[list->count - 1].change;
        bool has_watermarks = change_count_watermarks(oldest) > 0;
        if (oldest->stage != CHANGE_PAST || (has_watermarks && list->count <= HISTORY_MOST_KEPT))
            return;
        history->forgotten += has_watermarks;
        change_release(oldest);
        list->count--;
    }
}

static void classify_changes(struct history *history)
{
    struct change_list *list = history->changes;
    for (size_t i = 0; i < list->count; i++) {
        struct change_entry *entry = &list->entries[i];
        entry->watermarks = change_count_watermarks(entry->change);
        if (entry->change->stage < CHANGE_ENDED)
            list->moving_count = i + 1;
        if (entry->change->stage < CHANGE_PAST)
            list->recent_count = i + 1;
    }
    for (size_t i = 0; i < list->moving_count; i++)
        history->most_sources += list->entries[i].change->before->replicas;
    for (size_t i = list->moving_count; i < list->count; i++) {
        list->entries[i].may_have_leftovers = arcs_may_have_leftovers(list, i);
        list->may_have_leftovers |= list->entries[i].may_have_leftovers;
    }
    history->needs_key_check = list->recent_count || list->may_have_leftovers;
}

/* Returns false if memory ran out. */
static bool make_bitmap(struct change_list *list)
{
    list->bitmap = calloc(1, sizeof *list->bitmap);
    for (size_t i = 0; list->bitmap && i < list->count; i++) {
        if (i < list->recent_count || list->entries[i].may_have_leftovers)
            arcs_add_moved(list, i, list->bitmap);
    }
    return list->bitmap != NULL;
}

bool history_setup(struct history *history, const struct history *previous,
                   struct placement *before, struct placement *current)
{
    size_t kept = previous ? previous->changes->count : 0;
    struct change_list *list = calloc(1, sizeof *list + (kept + 1) * sizeof list->entries[0]);
    *history = (struct history){.changes = list, .generation = previous ? previous->generation : 0};
    if (!list)
        return false;
    if (previous && !placement_equal(before, current)) {
        struct change *change = change_create(before, current, ++history->generation);
        if (!change)
            return false;
        list->entries[list->count++].change = change;
    }
    for (size_t i = 0; i < kept; i++)
        list->entries[list->count++].change = change_hold(previous->changes->entries[i].change);
    drop_oldest(history);
    classify_changes(history);
    return !history->needs_key_check || make_bitmap(list);
}

void history_teardown(struct history *history)
{
    struct change_list *list = history->changes;
    if (!list)
        return;
    for (size_t i = 0; i < list->count; i++)
        change_release(list->entries[i].change);
    free(list->bitmap);
    free(list);
}

bool history_is_outdated(const struct history *history)
{
    const struct change_list *list = history->changes;
    for (size_t i = 0; i < list->count; i++) {
        const struct change_entry *entry = &list->entries[i];
        if ((i < list->moving_count && entry->change->stage >= CHANGE_ENDED) ||
            (i < list->recent_count && entry->change->stage == CHANGE_PAST) ||
            (entry->may_have_leftovers &&
             change_count_watermarks(entry->change) != entry->watermarks))
            return true;
    }
    return false;
}

struct server *history_find_server(const struct history *history, const struct address *address)
{
    const struct change_list *list = history->changes;
    for (size_t i = 0; i < list->count; i++) {
        struct server **found = placement_find(list->entries[i].change->before, address);
        if (found)
            return *found;
    }
    return NULL;
}

struct history_summary history_summary(const struct history *history)
{
    const struct change_list *list = history->changes;
    struct history_summary summary = {.ended_generation = history->generation - list->moving_count};
    for (size_t i = list->moving_count; i-- > 0;) {
        const struct change *change = list->entries[i].change;
        if (change->stage < CHANGE_ENDED) {
            summary.open_changes++;
            summary.newest_started_ms = change->started_ms;
        }
    }
    return summary;
}
