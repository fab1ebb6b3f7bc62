/* DNS on an event loop, through c-ares. It honours /etc/hosts and the search domains. No answer is
 * cached: the caller decides when to ask again. */
#pragma once

#include "base/event/loop.h"
#include "net/socket.h"

struct dns;

struct dns_answer {
    /* NULL if there is at least one record; otherwise why not. */
    const char *error;
    /* From dns_lookup. Sorted, because DNS servers rotate their records. */
    const struct endpoint *endpoints;
    /* From dns_lookup_service. */
    const struct address *targets;
    size_t count;
    uint64_t ttl_ms; /* the shortest, counting the CNAME records that lead to the others */
};

/* The answer is valid only during the call. The callback may run before the lookup returns. At the
 * latest, dns_destroy calls it with an error. */
typedef void dns_callback(void *argument, const struct dns_answer *answer);

/* `server` of kind ADDRESS_NONE means the system's. NULL, with `*error` set, on failure. */
struct dns *dns_create(struct loop *loop, const struct address *server, const char **error);
void dns_destroy(struct dns *dns);

/* The A and AAAA records of the address's host, with its port. */
void dns_lookup(struct dns *dns, const struct address *address, dns_callback *callback,
                void *argument);

/* The targets of the SRV records of `name`, each with its port. */
void dns_lookup_service(struct dns *dns, const char *name, dns_callback *callback, void *argument);
