#include "protocol/client/long_key.h"

#include <assert.h>
#include <openssl/sha.h>

#include "base/core/base64.h"

#define MARKER "\0sha256:"
enum { HEAD_BYTES = 100, DIGEST_TEXT_BYTES = (SHA256_DIGEST_LENGTH + 2) / 3 * 4, TAIL_BYTES = 34 };
static_assert(HEAD_BYTES + sizeof MARKER - 1 + DIGEST_TEXT_BYTES + TAIL_BYTES ==
                  BINARY_KEY_MAX_BYTES,
              "a digest key fills the room that base64 has");

bool long_key_is_digest(struct span key)
{
    return key.length == BINARY_KEY_MAX_BYTES &&
           span_starts_with(span_after(key, HEAD_BYTES), SPAN(MARKER));
}

bool long_key_put_digest(char *to, struct span key)
{
    unsigned char digest[SHA256_DIGEST_LENGTH];
    if (!SHA256((const unsigned char *)key.data, key.length, digest))
        return false;
    to = span_put(span_put(to, span_first(key, HEAD_BYTES)), SPAN(MARKER));
    to = base64_put(to, (struct span){(const char *)digest, sizeof digest});
    span_put(to, span_after(key, key.length - TAIL_BYTES));
    return true;
}
