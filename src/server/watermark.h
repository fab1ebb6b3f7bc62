/* A watermark tells a server's leftovers from its current items. A leftover is an item that the
 * server kept while it did not hear of the writes to that key.
 *
 * memcached numbers its writes with a CAS counter that only rises. The watermark is the value of
 * that counter from after the last write that the server missed. An item whose CAS is at or below
 * the watermark counts as absent.
 *
 * Any thread may read `cas`. Everything else needs the lock of the server's health.
 */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

#define WATERMARK_UNKNOWN UINT64_MAX

struct watermark {
    /* 0 if the server holds no leftovers. WATERMARK_UNKNOWN until a CAS probe has answered. */
    atomic_uint_fast64_t cas;
    uint64_t since_ms; /* when the server began to miss writes */
    uint64_t taken_ms; /* when `cas` became known */
    uint64_t server_started;
};

/* What a CAS probe has learned from a server. */
struct cas_probe_result {
    uint64_t asked_ms;
    uint64_t cas_counter; /* WATERMARK_UNKNOWN if the server had no room for the probe's item */
    uint64_t started;     /* by the server's own clock; only compared for equality */
    uint64_t uptime_s;
};

/* Whether an item with this CAS is a leftover. `watermark` is the `cas` of a struct watermark. */
static inline bool watermark_covers(uint64_t watermark, uint64_t cas)
{
    return watermark && cas <= watermark;
}

/* Sets an unknown watermark from the result. Clears a watermark if the server has restarted. */
void watermark_update(struct watermark *watermark, const struct cas_probe_result *result);

/* Clears the watermark after a listing of the server has found no leftover. Does nothing if the
 * watermark was not yet known at `listed_ms`, when the listing began. */
void watermark_clear(struct watermark *watermark, uint64_t listed_ms);
