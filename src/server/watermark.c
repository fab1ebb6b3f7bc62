#include "server/watermark.h"

#include "base/core/clock.h"

/* A server's uptime is in whole seconds and may lag by more than one. */
enum { UPTIME_SLACK_S = 4 };

/* A server that restarts has lost its items, unless it kept them in a file. In that case it also
 * keeps its start time and its counter, so the restart does not show. */
static uint64_t next_cas(const struct watermark *watermark, const struct cas_probe_result *result)
{
    if (watermark->cas == WATERMARK_UNKNOWN) {
        bool restarted =
            (result->uptime_s + UPTIME_SLACK_S) * 1000 < clock_now_ms() - watermark->since_ms;
        return restarted ? 0 : result->cas_counter;
    }
    bool same_run =
        result->started == watermark->server_started && result->cas_counter >= watermark->cas;
    return same_run ? watermark->cas : 0;
}

void watermark_update(struct watermark *watermark, const struct cas_probe_result *result)
{
    /* Probes overlap. A probe that began before the watermark was taken can have seen a lower
     * counter, which would look like a restart. */
    bool unknown = watermark->cas == WATERMARK_UNKNOWN;
    bool outdated =
        unknown ? result->asked_ms < watermark->since_ms : result->asked_ms <= watermark->taken_ms;
    if (watermark->cas == 0 || outdated)
        return;
    if (unknown)
        watermark->taken_ms = clock_now_ms();
    watermark->cas = next_cas(watermark, result);
    watermark->server_started = result->started;
}

void watermark_clear(struct watermark *watermark, uint64_t listed_ms)
{
    if (watermark->cas != WATERMARK_UNKNOWN && watermark->taken_ms <= listed_ms)
        watermark->cas = 0;
}
