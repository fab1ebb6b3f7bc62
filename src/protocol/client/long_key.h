/* A key with a space, newline or NUL goes to a server in base64, which has room for only
 * BINARY_KEY_MAX_BYTES. The binary protocol allows longer ones. Such a key is stored under a digest
 * key, which is made of:
 *
 *   the key's first 100 bytes, a marker, the key's SHA-256 in base64, the key's last 34 bytes
 *
 * The first and last bytes are kept for prefixes and hash tags. Every proxy must make the same
 * digest key, so the layout cannot change.
 */
#pragma once

#include "protocol/core/command.h"

/* Whether the key has the form of a digest key. No client's key may be stored as it is in that
 * form, or it could name the item of a long key. The marker has a NUL, which no classic key has. */
bool long_key_is_digest(struct span key);

/* Writes the BINARY_KEY_MAX_BYTES of the digest key. `key` has at least that many. False if memory
 * ran out. */
bool long_key_put_digest(char *to, struct span key);
