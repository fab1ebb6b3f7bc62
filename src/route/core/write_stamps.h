/* Write stamps tell the hot caches of all workers that a key has been written. Each key maps to one
 * stamp, which other keys may share.
 *
 * A write changes the stamp when it starts, and again before it is acknowledged. A stamp is quiet
 * while no write is under way. A cached reply is current if the stamp was quiet before the fetch
 * was sent, and has not changed since.
 */
#pragma once

#include <stdatomic.h>

#include "backend/request.h"
#include "topology/core/pool_state.h"

enum { STAMP_COUNT = 32768 };

struct write_stamps {
    /* The low bits count the writes under way, the high bits those that have ended. */
    atomic_uint_fast64_t of_keys[STAMP_COUNT];
};

#define STAMP_ENDED_WRITE ((uint64_t)1 << 28)

static inline atomic_uint_fast64_t *write_stamps_of_key(struct write_stamps *stamps,
                                                        uint32_t key_hash)
{
    return &stamps->of_keys[key_hash % STAMP_COUNT];
}

/* Combines the key's stamp and the pool's stamp of flushes into one number. */
static inline uint64_t write_stamps_read(struct write_stamps *stamps, const struct pool_state *pool,
                                         uint32_t key_hash)
{
    return *write_stamps_of_key(stamps, key_hash) + pool->flush_stamp;
}

static inline void stamp_begin_write(atomic_uint_fast64_t *stamp)
{
    ++*stamp;
}

static inline void stamp_end_write(atomic_uint_fast64_t *stamp)
{
    *stamp += STAMP_ENDED_WRITE - 1;
}

static inline bool stamp_is_quiet(uint64_t stamp)
{
    return stamp % STAMP_ENDED_WRITE == 0;
}

/* Wraps a write in a request that the caller routes in its place. The wrapper changes the stamp
 * now, and again before it passes the reply to `write`. If memory ran out, fails the write and
 * returns NULL. */
struct request *write_stamps_guard(atomic_uint_fast64_t *stamp, struct request *write);
