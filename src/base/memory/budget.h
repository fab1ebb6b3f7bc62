/* The budget counts the memory that all threads hold for buffers, and keeps it within `max_memory`.
 *
 * The count changes only when memory comes from malloc or is freed, so a worker that reuses its
 * buffers only reads it. There is no limit until budget_set_limit is called.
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

/* Levels of use, in sixteenths of the limit. client/monitor.h says what happens at each. */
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

/* Adds `bytes` to the memory held, or returns false if that would exceed the limit. Buffers over
 * 256 KiB may not use the last sixteenth of the limit, and buffers over 8 KiB may not use the last
 * thirty-second. */
bool budget_charge(size_t bytes);
void budget_refund(size_t bytes);

/* Whether there is room below PRESSURE_HIGH for an allocation that could be put off. It demands a
 * margin that grows with `bytes`, so that smaller allocations still fit afterwards. */
bool budget_has_room(size_t bytes);
