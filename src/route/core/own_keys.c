#include "route/core/own_keys.h"

#include <libhashkit-1.0/hashkit.h>

#include "base/core/random.h"

enum { DIGEST_BYTES = 8 };

static struct span join(char *buffer, const char *prefix, const unsigned char *digest)
{
    static const char digits[] = "0123456789abcdef";
    char *to = span_put(buffer, span_of(prefix));
    for (size_t i = 0; i < DIGEST_BYTES; i++) {
        *to++ = digits[digest[i] >> 4];
        *to++ = digits[digest[i] & 15];
    }
    return span_between(buffer, to);
}

/* The digest is the first half of the key's MD5. */
struct span own_key_for(char buffer[OWN_KEY_BYTES], const char *prefix, struct span key)
{
    unsigned char md5[16];
    libhashkit_md5_signature((const unsigned char *)key.data, key.length, md5);
    return join(buffer, prefix, md5);
}

struct span own_key_random(char buffer[OWN_KEY_BYTES])
{
    uint64_t number = random_number();
    return join(buffer, OWN_KEY_TEST, (const unsigned char *)&number);
}

bool own_key_is_own(struct span key)
{
    return span_starts_with(key, SPAN(OWN_KEY_LOCK)) || span_starts_with(key, SPAN(OWN_KEY_COPY)) ||
           span_starts_with(key, SPAN(OWN_KEY_TEST)) || span_equal(key, SPAN(OWN_KEY_FLUSH));
}
