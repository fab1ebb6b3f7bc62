/* What the history of a pool says about one key. */
#include "topology/handoff/change_list.h"
#include "topology/handoff/history.h"

bool history_has_moving_keys(const struct history *history)
{
    return history->changes->moving_count > 0;
}

bool history_has_recent_change(const struct history *history)
{
    return history->changes->recent_count > 0;
}

bool history_moved_recently(const struct history *history, const struct hashed_key *key)
{
    const struct change_list *list = history->changes;
    struct hashed_key scratch = *key;
    for (size_t i = 0; i < list->recent_count; i++) {
        struct replica_change replicas;
        change_compare_replicas(list->entries[i].change, &scratch, &replicas);
        if (replicas.moved)
            return true;
    }
    return false;
}

static bool may_hold_leftover(const struct change_list *list, const struct hashed_key *key,
                              const struct server *server)
{
    struct hashed_key scratch = *key;
    for (size_t i = list->recent_count; i < list->count; i++) {
        if (!list->entries[i].may_have_leftovers)
            continue;
        struct replica_change replicas;
        change_compare_replicas(list->entries[i].change, &scratch, &replicas);
        if (replica_change_find_removed(&replicas, server))
            return true;
    }
    return false;
}

bool history_needs_slow_path(const struct history *history, const struct hashed_key *key,
                             const struct server *owner)
{
    const struct change_list *list = history->changes;
    return hash_bitmap_may_have(list->bitmap, (uint32_t)key->hash) &&
           (history_moved_recently(history, key) ||
            (list->may_have_leftovers && may_hold_leftover(list, key, owner)));
}

size_t history_sources(const struct history *history, const struct hashed_key *key,
                       const struct server *owner, struct server **sources)
{
    const struct change_list *list = history->changes;
    struct hashed_key scratch = *key;
    size_t count = 0;
    for (size_t i = 0; i < list->moving_count; i++) {
        struct replica_change replicas;
        change_compare_replicas(list->entries[i].change, &scratch, &replicas);
        for (size_t j = 0; j < replicas.removed_count; j++) {
            struct server *server = replicas.removed[j]->server;
            if (!old_owner_is_open(replicas.removed[j]) || server == owner)
                continue;
            size_t at = 0;
            while (at < count && sources[at] != server)
                at++;
            sources[at] = server;
            count += at == count;
        }
    }
    return count;
}

bool history_has_source(const struct history *history, const struct hashed_key *key,
                        const struct server *server)
{
    const struct change_list *list = history->changes;
    struct hashed_key scratch = *key;
    for (size_t i = 0; i < list->moving_count; i++) {
        struct replica_change replicas;
        change_compare_replicas(list->entries[i].change, &scratch, &replicas);
        const struct old_owner *old_owner = replica_change_find_removed(&replicas, server);
        if (old_owner && old_owner_is_open(old_owner))
            return true;
    }
    return false;
}

uint64_t history_watermark(const struct history *history, const struct hashed_key *key,
                           const struct server *server)
{
    const struct change_list *list = history->changes;
    struct hashed_key scratch = *key;
    uint64_t highest = 0;
    uint64_t regained_in = OLD_OWNER_OPEN;
    for (size_t i = 0; i < list->count; i++) {
        struct replica_change replicas;
        change_compare_replicas(list->entries[i].change, &scratch, &replicas);
        for (size_t j = 0; j < replicas.added_count; j++) {
            if (replicas.added[j] == server)
                regained_in = list->entries[i].change->generation;
        }
        /* A server that got the key back while it was still open has no leftover of it, because
         * every write until then deleted the key there. */
        const struct old_owner *old_owner = replica_change_find_removed(&replicas, server);
        if (old_owner && regained_in > old_owner->closed_in)
            highest = size_max(highest, old_owner->watermark.cas);
    }
    return highest;
}
