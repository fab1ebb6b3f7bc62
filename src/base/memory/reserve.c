#include "base/memory/reserve.h"

#include <event2/event.h>
#include <openssl/crypto.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <time.h>

#include "base/core/macros.h"
#include "base/memory/recycle.h"

/* The reserve is never written to, so it takes no physical memory. */
#define RESERVE_BYTES (2 * MIB)

static void *_Atomic reserve;
static _Thread_local bool is_control_thread;

static void refill(void)
{
    void *none = NULL;
    void *memory = malloc(RESERVE_BYTES);
    if (!atomic_compare_exchange_strong(&reserve, &none, memory))
        free(memory);
}

static void *reallocate(void *old, size_t bytes)
{
    static const struct timespec pause = {.tv_nsec = 1000000};
    void *memory = NULL;
    for (bool again = false; !(memory = realloc(old, size_max(bytes, 1))); again = true) {
        if (again)
            nanosleep(&pause, NULL);
        recycle_teardown();
        free(atomic_exchange(&reserve, NULL));
    }
    if (!reserve)
        refill();
    return memory;
}

static void *allocate(size_t bytes)
{
    return reallocate(NULL, bytes);
}

static void *reallocate_for_openssl(void *old, size_t bytes, const char *file, int line)
{
    return is_control_thread ? reallocate(old, bytes) : realloc(old, size_max(bytes, 1));
}

static void *allocate_for_openssl(size_t bytes, const char *file, int line)
{
    return reallocate_for_openssl(NULL, bytes, file, line);
}

void reserve_setup(void)
{
    is_control_thread = true;
    CRYPTO_set_mem_functions(allocate_for_openssl, reallocate_for_openssl, NULL);
    event_set_mem_functions(allocate, reallocate, free);
}
