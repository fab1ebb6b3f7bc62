/* Compares secrets in constant time, so that the timing does not show where they differ. */
#pragma once

#include <openssl/crypto.h>
#include <openssl/sha.h>

#include "base/core/span.h"

/* A secret is kept as its digest, so that the timing does not show its length either. */
struct secret {
    unsigned char digest[SHA256_DIGEST_LENGTH];
};

/* False if memory ran out. */
static inline bool secret_make(struct secret *secret, struct span bytes)
{
    return SHA256((const unsigned char *)bytes.data, bytes.length, secret->digest) != NULL;
}

static inline bool secret_equal(const struct secret *a, const struct secret *b)
{
    return CRYPTO_memcmp(a->digest, b->digest, sizeof a->digest) == 0;
}
