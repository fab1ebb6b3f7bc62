#include "base/core/table_hash.h"

#include <xxhash.h>

#include "base/core/macros.h"
#include "base/core/random.h"

/* All of XXH3's secret is random. With only a seed, XXH3 would derive the secret from a published
 * one. */
static uint64_t secret[XXH3_SECRET_SIZE_MIN / sizeof(uint64_t)];

/* Runs before main, so that every thread sees the same secret and table_hash needs no test. */
__attribute__((constructor)) static void choose_secret(void)
{
    for (size_t i = 0; i < COUNT_OF(secret); i++)
        secret[i] = random_number();
}

uint32_t table_hash(struct span key)
{
    return (uint32_t)XXH3_64bits_withSecret(key.data, key.length, secret, sizeof secret);
}
