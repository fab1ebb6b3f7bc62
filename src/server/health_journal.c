/* Records the writes that a server has missed. This file limits the size of the journal, and
 * distrusts the server when the journal overflows. */
#include "base/core/clock.h"
#include "base/core/key_list.h"
#include "base/core/macros.h"
#include "base/log/log.h"
#include "server/health_internal.h"

/* Returns false if the server was distrusted already. */
static bool begin_distrust(struct health *health)
{
    /* Add 1, because a CAS probe that began in this millisecond may have preceded the missed
     * write. */
    health->distrust.since_ms = clock_now_ms() + 1;
    return atomic_exchange(&health->distrust.cas, WATERMARK_UNKNOWN) == 0;
}

static void unlock_after_journalling(struct health *health, bool overflowed, bool urgent)
{
    bool changed = overflowed && begin_distrust(health);
    health_unlock(health, changed || urgent);
    if (changed)
        log_write(LOG_WARNING,
                  "the journal of server %s is full; its older items will count as absent",
                  health->server_name);
}

bool health_add_pending_delete(struct health *health, struct span key, enum missed_write missed)
{
    health_lock(health);
    struct journal *journal = &health->journal;
    struct journal_entry *entry = journal_find(journal, key);
    if (entry)
        journal_put(journal, entry, JOURNAL_PENDING_DELETE);
    else if (journal->pending_deletes.count < health->journal_limit)
        entry = journal_add(journal, key, JOURNAL_PENDING_DELETE);
    /* A new version makes a delete that is under way insufficient. A refused write never reached
     * the server, so it needs no new version. If it got one, the refused writes of a hot key would
     * keep the pending delete in the journal for ever. */
    if (entry && (missed == WRITE_MUST_INVALIDATE || entry->version == 0))
        entry->version = ++health->last_version;
    unlock_after_journalling(health, !entry && missed == WRITE_MUST_INVALIDATE, false);
    return entry != NULL;
}

bool health_add_failover_key(struct health *health, struct span key, uint64_t epoch)
{
    health_lock(health);
    struct journal *journal = &health->journal;
    struct journal_entry *entry = journal_find(journal, key);
    /* A pending delete that has just been added must not turn back into a failover key. */
    if (entry && entry->epoch != JOURNAL_PENDING_DELETE)
        journal_put(journal, entry, epoch);
    else if (!entry && journal->pending_deletes.count + journal->failover_keys.count <
                           3 * health->journal_limit)
        entry = journal_add(journal, key, epoch);
    if (entry)
        entry->version = ++health->last_version;
    bool expires = journal->failover_keys.count > health->journal_limit;
    if (expires)
        journal_put(journal, journal_oldest(&journal->failover_keys), JOURNAL_PENDING_DELETE);
    /* Wake the control thread early, because a small journal could overflow before its next
     * tick. */
    bool filling = expires && journal->pending_deletes.count == health->journal_limit / 4 + 1;
    unlock_after_journalling(health, !entry, filling);
    return entry != NULL;
}

uint64_t health_find_pending_delete(struct health *health, struct span key, uint64_t epoch)
{
    if (!health->degraded)
        return 0;
    health_lock(health);
    const struct journal_entry *entry = journal_find(&health->journal, key);
    uint64_t version = entry && entry->epoch < epoch ? entry->version : 0;
    pthread_mutex_unlock(&health->lock);
    return version;
}

void health_remove_pending_delete(struct health *health, struct span key, uint64_t version)
{
    health_lock(health);
    struct journal *journal = &health->journal;
    struct journal_entry *entry = journal_find(journal, key);
    if (entry && entry->version == version)
        journal_remove(journal, entry);
    health_unlock(health, false);
}

/* Turns expired failover keys into pending deletes. It converts only a few in each call, to leave
 * room in the journal for the writes that the server misses meanwhile. */
static void expire_failover_keys(struct journal *journal, uint64_t epoch,
                                 size_t most_pending_deletes)
{
    while (journal->pending_deletes.count < most_pending_deletes) {
        struct journal_entry *failover_key = journal_oldest(&journal->failover_keys);
        if (!failover_key || failover_key->epoch >= epoch)
            return;
        journal_put(journal, failover_key, JOURNAL_PENDING_DELETE);
    }
}

size_t health_take_pending_deletes(struct health *health, uint64_t epoch, size_t most,
                                   struct text *keys)
{
    health_lock(health);
    struct journal *journal = &health->journal;
    expire_failover_keys(journal, epoch, 2 * most + 1);
    size_t count = journal->pending_deletes.count;
    for (size_t i = 0; i < size_min(count, most); i++) {
        struct journal_entry *pending_delete = journal_oldest(&journal->pending_deletes);
        key_list_add(keys, journal_key(pending_delete));
        journal_put(journal, pending_delete, JOURNAL_PENDING_DELETE);
    }
    health_unlock(health, false);
    return count;
}

void health_update_watermark(struct health *health, const struct cas_probe_result *result)
{
    health_lock(health);
    watermark_update(&health->distrust, result);
    health_unlock(health, false);
}

void health_end_distrust(struct health *health, uint64_t listed_ms)
{
    health_lock(health);
    watermark_clear(&health->distrust, listed_ms);
    health_unlock(health, false);
}

size_t health_count_journal(struct health *health)
{
    health_lock(health);
    const struct journal *journal = &health->journal;
    size_t count = journal->pending_deletes.count + journal->failover_keys.count;
    health_unlock(health, false);
    return count;
}
