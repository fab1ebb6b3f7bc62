#include "base/core/random.h"

#include <errno.h>
#include <sys/random.h>
#include <time.h>
#include <unistd.h>

/* The kernel is asked for this many numbers at once. */
enum { BATCH = 32 };

/* For a sandbox that forbids getrandom. The numbers then still differ between calls, threads and
 * processes, but can be guessed. */
static void fill_from_clock(uint64_t *numbers)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    uint64_t state = ((uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec) ^
                     (uint64_t)gettid() << 40 ^ numbers[0];
    for (size_t i = 0; i < BATCH; i++) {
        state = state * 6364136223846793005U + 1442695040888963407U;
        numbers[i] = state ^ state >> 32;
    }
}

uint64_t random_number(void)
{
    static _Thread_local uint64_t numbers[BATCH];
    static _Thread_local size_t left;
    if (left == 0) {
        ssize_t bytes = 0;
        while ((bytes = getrandom(numbers, sizeof numbers, 0)) < 0 && errno == EINTR)
            continue;
        if (bytes != (ssize_t)sizeof numbers)
            fill_from_clock(numbers);
        left = BATCH;
    }
    return numbers[--left];
}
