/* The reference count of an object that threads share. It starts at 1. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>

struct references {
    atomic_uint count;
};

static inline void references_setup(struct references *references)
{
    atomic_init(&references->count, 1);
}

static inline void references_add(struct references *references)
{
    atomic_fetch_add(&references->count, 1);
}

/* Returns true if this was the last reference. The caller must then free the object. */
static inline bool references_drop(struct references *references)
{
    return atomic_fetch_sub(&references->count, 1) == 1;
}
