/* The budget: how much memory all threads together hold for buffers, against `max_memory`.
 *
 * It is written only when memory comes from malloc or goes back, so a warm worker only reads it.
 * Until a limit is set there is none.
 */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>

struct budget {
    _Alignas(64) atomic_size_t limit_bytes;
    atomic_size_t held_bytes;
    atomic_size_t peak_bytes;
};

extern struct budget budget;

/* In sixteenths of the limit. client/monitor.h says what happens from each on. */
enum pressure { PRESSURE_TIGHT = 8, PRESSURE_HIGH = 12, PRESSURE_CRITICAL = 14 };

static inline bool budget_has_reached(enum pressure pressure)
{
    return budget.held_bytes >= budget.limit_bytes / 16 * pressure;
}

/* The most that one value or line may take. */
static inline size_t budget_largest_bytes(void)
{
    return budget.limit_bytes / 2;
}

void budget_set_limit(size_t bytes);

/* False if that would pass the limit. The last sixteenth is kept for smaller buffers, and half
 * of that for the smallest. */
bool budget_charge(size_t bytes);
void budget_refund(size_t bytes);

/* Whether there is room for something that could also wait. Room is left for lighter ones. */
bool budget_admits(size_t bytes);
