#include "topology/handoff/old_owner.h"

#include "base/core/clock.h"

bool old_owner_close(struct old_owner *old_owner, uint64_t generation)
{
    pthread_mutex_lock(&old_owner->server->health.lock);
    bool was_open = old_owner_is_open(old_owner);
    if (was_open)
        old_owner->watermark.since_ms = clock_now_ms();
    /* The lowest generation counts. A request under an earlier topology can fail to delete its key
     * here after a later topology has already closed this old owner. */
    if (generation < old_owner->closed_in)
        old_owner->closed_in = generation;
    pthread_mutex_unlock(&old_owner->server->health.lock);
    return was_open;
}

void old_owner_update_watermark(struct old_owner *old_owner, const struct cas_probe_result *result)
{
    pthread_mutex_lock(&old_owner->server->health.lock);
    if (!old_owner_is_open(old_owner))
        watermark_update(&old_owner->watermark, result);
    pthread_mutex_unlock(&old_owner->server->health.lock);
}

void old_owner_clear_watermark(struct old_owner *old_owner, uint64_t listed_ms)
{
    pthread_mutex_lock(&old_owner->server->health.lock);
    watermark_clear(&old_owner->watermark, listed_ms);
    pthread_mutex_unlock(&old_owner->server->health.lock);
}
