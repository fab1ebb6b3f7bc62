#include "base/core/limit.h"

#include <stdatomic.h>

static atomic_uint_fast64_t totals[LIMIT_COUNT];

void limit_count(enum limit limit)
{
    totals[limit]++;
}

uint64_t limit_total(enum limit limit)
{
    return totals[limit];
}

const char *limit_name(enum limit limit)
{
    static const char *const names[LIMIT_COUNT] = {
        [LIMIT_CLIENTS] = "clients",
        [LIMIT_DESCRIPTORS] = "descriptors",
        [LIMIT_VALUE] = "value",
        [LIMIT_LINE] = "line",
        [LIMIT_KEYS] = "keys",
        [LIMIT_PIPELINE] = "pipeline",
        [LIMIT_MEMORY_PAUSED] = "memory_paused",
        [LIMIT_MEMORY_REFUSED] = "memory_refused",
        [LIMIT_MEMORY_DROPPED] = "memory_dropped",
        [LIMIT_STALL] = "stall",
        [LIMIT_IDLE] = "idle",
        [LIMIT_HANDSHAKE] = "handshake",
        [LIMIT_AUTH] = "sign_in",
        [LIMIT_DEADLINE] = "deadline",
    };
    return names[limit];
}
