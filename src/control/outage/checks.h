/* Checks the servers that the proxy has no working connection to, on the control thread. Without a
 * check, a server that gets no requests would count as up for ever.
 *
 * A check sends `version` on a new connection. The backend reports the reply or the failure to the
 * server's health, as for any request. A server that has a working connection needs no new one,
 * because an idle backend checks its server itself.
 */
#pragma once

#include <sys/queue.h>

#include "route/core/router.h"

struct checks {
    struct router *router; /* the control thread's */
    struct timer tick;
    bool stopped;
    LIST_HEAD(, check) list;
};

void checks_setup(struct checks *checks, struct router *router);

/* Call it after each new topology. */
void checks_wake(struct checks *checks);

/* Checks a server once, unless a check of it is under way. The server need not be in the running
 * topology, but its name must have been resolved. Call this again
 * now and then, until health_has_answered is true. After a failure, health_get_cause says why. */
void checks_probe(struct checks *checks, struct server *server, const struct pool_config *config);

/* Ends the checks that are under way, at the end of the loop's turn, and starts no more. */
void checks_stop(struct checks *checks);
