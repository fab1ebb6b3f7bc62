/* An address as people write it: `host`, `host:port`, `[v6]:port` or a socket's path. Nothing here
 * resolves a name. */
#pragma once

#include <stdint.h>

#include "base/core/span.h"

enum { ADDRESS_HOST_BYTES = 256, MEMCACHED_PORT = 11211 };

enum address_kind { ADDRESS_NONE, ADDRESS_NAME, ADDRESS_IPV4, ADDRESS_IPV6, ADDRESS_SOCKET };

struct address {
    enum address_kind kind;
    uint16_t port; /* 0 for a socket */
    /* As written, without brackets; for a socket, its path. */
    char host[ADDRESS_HOST_BYTES];
    /* For people: the host as written and always the port. */
    char text[ADDRESS_HOST_BYTES + 8];
};

/* Returns NULL on success, or else a phrase that says why `text` is not an address. */
const char *address_parse(struct address *address, struct span text, uint16_t default_port);

/* Orders addresses. Two spellings of one address, such as in different letter case, are equal. */
int address_compare(const struct address *a, const struct address *b);

/* A hash that is the same for equal addresses, in every process and every release. */
uint64_t address_digest(const struct address *address);

static inline bool address_equal(const struct address *a, const struct address *b)
{
    return address_compare(a, b) == 0;
}
