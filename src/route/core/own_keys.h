/* The items that proxies keep on the servers for themselves. Proxies that serve the same keys must
 * agree on these names, so the names and their contents never change between releases.
 *
 *   ringway:lock:DIGEST   a proxy is working on the key with this digest; see server_lock.h
 *   ringway:copy:DIGEST   a proxy has just copied that key between replicas; see copy_marker.h
 *   ringway:flush         a flush_all is coming; see flush_notice.h
 *   ringway:survey:RANDOM a test item; see cas_probe.h
 */
#pragma once

#include "base/core/span.h"

#define OWN_KEY_LOCK "ringway:lock:"
#define OWN_KEY_COPY "ringway:copy:"
#define OWN_KEY_FLUSH "ringway:flush"
#define OWN_KEY_TEST "ringway:survey:"

enum { OWN_KEY_BYTES = 32 };

/* Writes `prefix` and the digest of a client's key into `buffer`, and returns the result. Two keys
 * with the same digest only share a lock. */
struct span own_key_for(char buffer[OWN_KEY_BYTES], const char *prefix, struct span key);

/* Writes a test key that nobody else uses into `buffer`, and returns it. */
struct span own_key_random(char buffer[OWN_KEY_BYTES]);

bool own_key_is_own(struct span key);
