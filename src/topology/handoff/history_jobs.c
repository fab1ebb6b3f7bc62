/* Chooses the servers for the sweep and the leftover scan, and records what those found. */
#include "topology/handoff/change_list.h"
#include "topology/handoff/history.h"

/* Takes the sweep that has been due the longest, so that a server whose sweeps keep failing cannot
 * hold up the other servers. */
struct server *history_next_to_sweep(const struct history *history, uint64_t now_ms)
{
    const struct change_list *list = history->changes;
    const struct old_owner *next = NULL;
    for (size_t i = list->moving_count; i-- > 0;) {
        const struct change *change = list->entries[i].change;
        for (size_t j = 0; j < change->before->server_count; j++) {
            const struct old_owner *old_owner = &change->old_owners[j];
            if (old_owner_is_open(old_owner) &&
                (!next || old_owner->sweep.due_ms < next->sweep.due_ms))
                next = old_owner;
        }
    }
    return next && next->sweep.due_ms <= now_ms ? next->server : NULL;
}

/* The server's entry in the change, or NULL if the change is later than `generation`. */
static struct old_owner *find_covered(struct change *change, const struct server *server,
                                      uint64_t generation)
{
    return change->generation <= generation ? change_find_old_owner(change, server) : NULL;
}

bool history_sweep_is_wanted(const struct history *history, const struct server *server,
                             uint64_t generation)
{
    const struct change_list *list = history->changes;
    for (size_t i = 0; i < list->moving_count; i++) {
        const struct old_owner *old_owner =
            find_covered(list->entries[i].change, server, generation);
        if (old_owner && old_owner_is_open(old_owner) && old_owner->server == server)
            return true;
    }
    return false;
}

void history_record_sweep(const struct history *history, const struct server *server,
                          uint64_t generation, bool done, uint64_t retry_at_ms)
{
    const struct change_list *list = history->changes;
    for (size_t i = 0; i < list->moving_count; i++) {
        struct old_owner *old_owner = find_covered(list->entries[i].change, server, generation);
        if (!old_owner || !old_owner_is_open(old_owner))
            continue;
        old_owner->sweep.done = done;
        old_owner->sweep.failed = !done;
        old_owner->sweep.due_ms = retry_at_ms;
        if (done)
            old_owner_close(old_owner, history->generation);
    }
}

struct server *history_next_to_scan(const struct history *history,
                                    const struct placement *placement, uint64_t now_ms)
{
    const struct change_list *list = history->changes;
    for (size_t i = list->moving_count; i < list->count; i++) {
        const struct change *change = list->entries[i].change;
        for (size_t j = 0; list->entries[i].may_have_leftovers && j < change->before->server_count;
             j++) {
            struct server *server = change->old_owners[j].server;
            if (change->old_owners[j].watermark.cas && server->scan_due_ms <= now_ms &&
                placement_find(placement, &server->address))
                return server;
        }
    }
    return NULL;
}

void history_clear_watermarks(const struct history *history, const struct server *server,
                              uint64_t generation, uint64_t listed_ms)
{
    const struct change_list *list = history->changes;
    for (size_t i = 0; i < list->count; i++) {
        struct old_owner *old_owner = find_covered(list->entries[i].change, server, generation);
        if (old_owner)
            old_owner_clear_watermark(old_owner, listed_ms);
    }
}
