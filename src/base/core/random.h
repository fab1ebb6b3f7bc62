/* Random numbers that others cannot predict. Any thread may ask for them. */
#pragma once

#include <stdint.h>

uint64_t random_number(void);

/* `bound` must not be 0. */
static inline uint32_t random_below(uint32_t bound)
{
    return (uint32_t)(random_number() % bound);
}
