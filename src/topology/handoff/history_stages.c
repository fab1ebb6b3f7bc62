/* Takes the changes of a pool through the stages of change_stage.h. */
#include "topology/handoff/change_list.h"
#include "topology/handoff/history.h"

void history_start(const struct history *history, uint64_t now_ms, bool hands_off)
{
    const struct change_list *list = history->changes;
    for (size_t i = 0; i < list->moving_count; i++) {
        struct change *change = list->entries[i].change;
        if (change->started_ms == 0)
            change->started_ms = now_ms;
        if (!hands_off || i >= HISTORY_MOST_OPEN)
            change_close(change, history->generation);
    }
}

/* Returns whether all old owners of the change are closed now. */
static bool close_old_owners(const struct history *history, const struct history_gate *gate,
                             struct change *change)
{
    for (size_t i = 0; i < change->before->server_count; i++) {
        if (!gate->awaits_sweep || change->old_owners[i].sweep.failed)
            old_owner_close(&change->old_owners[i], history->generation);
    }
    return !change_has_open_old_owner(change);
}

struct change *history_advance(const struct history *history, const struct history_gate *gate)
{
    const struct change_list *list = history->changes;
    struct change *ready = NULL;
    bool older_ended = true;
    for (size_t i = list->recent_count; i-- > 0;) {
        struct change *change = list->entries[i].change;
        if (i >= list->moving_count) {
            if (gate->allows(gate, change, CHANGE_PAST))
                change->stage = CHANGE_PAST;
        } else if (change->stage == CHANGE_OPEN && gate->allows(gate, change, CHANGE_CLOSING)) {
            if (close_old_owners(history, gate, change) && older_ended)
                ready = change;
        }
        older_ended = change->stage >= CHANGE_ENDED;
    }
    return ready;
}

void history_begin_closing(struct change *change)
{
    change->stage = CHANGE_CLOSING;
}

void history_end_change(struct change *change)
{
    change->stage = CHANGE_ENDED;
}

struct change_summary history_describe_change(const struct change *change)
{
    return (struct change_summary){change->before, change->after, change->started_ms,
                                   change_has_open_old_owner(change)};
}

/* Returns `list->count` if the change is not in the list. */
static size_t index_of(const struct change_list *list, const struct change *change)
{
    size_t index = 0;
    while (index < list->count && list->entries[index].change != change)
        index++;
    return index;
}

bool history_has_change(const struct history *history, const struct change *change)
{
    return index_of(history->changes, change) < history->changes->count;
}

static bool is_chosen(const struct change_list *list, size_t index,
                      const struct old_owner *old_owner, struct old_owner_filter filter)
{
    if (filter.kind == OLD_OWNERS_UNPROBED)
        return old_owner->watermark.cas == WATERMARK_UNKNOWN;
    for (size_t later = 0; filter.kind == OLD_OWNERS_FINAL && later < index; later++) {
        if (change_find_old_owner(list->entries[later].change, old_owner->server))
            return false;
    }
    return true;
}

size_t history_each_old_owner(const struct history *history, struct old_owner_filter filter,
                              old_owner_visitor *visit, void *context)
{
    const struct change_list *list = history->changes;
    size_t first = filter.change ? index_of(list, filter.change) : 0;
    size_t end = filter.change ? first + 1 : list->moving_count;
    size_t count = 0;
    for (size_t i = first; i < end; i++) {
        const struct change *change = list->entries[i].change;
        for (size_t j = 0; j < change->before->server_count; j++) {
            const struct old_owner *old_owner = &change->old_owners[j];
            if (!is_chosen(list, i, old_owner, filter))
                continue;
            count++;
            if (visit)
                visit(context, old_owner->server, old_owner->sweep.done);
        }
    }
    return count;
}

bool history_abandon(const struct history *history, const struct server *server)
{
    const struct change_list *list = history->changes;
    bool was_open = false;
    for (size_t i = 0; i < list->moving_count; i++) {
        struct old_owner *old_owner = change_find_old_owner(list->entries[i].change, server);
        was_open |= old_owner && old_owner_close(old_owner, history->generation);
    }
    return was_open;
}

void history_update_watermarks(const struct history *history, const struct server *server,
                               const struct cas_probe_result *result)
{
    const struct change_list *list = history->changes;
    for (size_t i = 0; i < list->count; i++) {
        struct old_owner *old_owner = change_find_old_owner(list->entries[i].change, server);
        if (old_owner)
            old_owner_update_watermark(old_owner, result);
    }
}
