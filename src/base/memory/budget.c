#include "base/memory/budget.h"

#include <malloc.h>
#include <stdint.h>

#include "base/core/macros.h"

#define SMALL_BYTES (256 * KIB)
#define SMALLEST_BYTES (8 * KIB)
#define OWN_MAPPING_BYTES (128 * KIB)

struct budget budget = {.limit_bytes = SIZE_MAX / 2};

/* Also fixes malloc's threshold for using mmap, which malloc would otherwise raise over time. Each
 * thread's arena would then keep the large blocks of that thread's peak, and the process would hold
 * the sum of all those peaks. */
void budget_set_limit(size_t bytes)
{
    budget.limit_bytes = bytes;
    mallopt(M_MMAP_THRESHOLD, OWN_MAPPING_BYTES);
}

bool budget_charge(size_t bytes)
{
    size_t limit = budget.limit_bytes;
    size_t ceiling = limit;
    if (bytes > SMALLEST_BYTES)
        ceiling -= limit / (bytes > SMALL_BYTES ? 16 : 32);
    size_t held = budget.held_bytes;
    do {
        if (held + bytes > ceiling)
            return false;
    } while (!atomic_compare_exchange_weak(&budget.held_bytes, &held, held + bytes));
    size_t peak = budget.peak_bytes;
    while (peak < held + bytes &&
           !atomic_compare_exchange_weak(&budget.peak_bytes, &peak, held + bytes))
        continue;
    return true;
}

void budget_refund(size_t bytes)
{
    budget.held_bytes -= bytes;
}

bool budget_has_room(size_t bytes)
{
    size_t sixteenth = budget.limit_bytes / 16;
    return budget.held_bytes + bytes + size_min(bytes, sixteenth) <= sixteenth * PRESSURE_HIGH;
}
