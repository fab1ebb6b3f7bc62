/* Stamps tell all workers' hot caches of writes. Each key maps to one, which other keys may share.
 * A write changes it when it starts and again before it is acknowledged, so a reply is current for
 * as long as the stamp is the quiet one that was read before the reply was asked for. */
#pragma once

#include <stdatomic.h>

#include "backend/request.h"

enum { STAMP_COUNT = 32768 };

struct write_stamps {
    /* The low bits count the writes under way, the high bits those that have ended. */
    atomic_uint_fast64_t of_keys[STAMP_COUNT];
    atomic_uint_fast64_t of_flushes;
};

#define STAMP_ENDED_WRITE ((uint64_t)1 << 28)

static inline atomic_uint_fast64_t *write_stamps_of_key(struct write_stamps *stamps,
                                                        uint32_t key_hash)
{
    return &stamps->of_keys[key_hash % STAMP_COUNT];
}

/* One number for a key's stamp and that of flushes. */
static inline uint64_t write_stamps_read(struct write_stamps *stamps, uint32_t key_hash)
{
    return *write_stamps_of_key(stamps, key_hash) + stamps->of_flushes;
}

static inline bool stamp_is_quiet(uint64_t stamp)
{
    return stamp % STAMP_ENDED_WRITE == 0;
}

/* Returns a request to route in the place of this write, which keeps the stamp and then completes
 * it. NULL, with the write failed, if memory ran out. */
struct request *write_stamps_guard(atomic_uint_fast64_t *stamp, struct request *write);
