/* The hash for the proxy's own tables of keys.
 *
 * Clients choose the keys. If they could predict the hash, they could put all their keys in one
 * chain. So the hash depends on a secret, which is random in each process. A pool's hash would not
 * suit either: it is the same for all keys with one hash tag, and can change in a reload.
 */
#pragma once

#include "base/core/span.h"

uint32_t table_hash(struct span key);
