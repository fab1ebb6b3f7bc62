/* Asks a server for its version, again and again until it answers. The probe resolves the name and
 * connects by itself, so the server need not be in any topology. */
#pragma once

#include "backend/dialer.h"
#include "config/core/config.h"
#include "net/dns.h"

enum probe_verdict { PROBE_UNTRIED, PROBE_UNANSWERED, PROBE_ANSWERED };

struct probe_result {
    enum probe_verdict verdict;
    char cause[HEALTH_CAUSE_BYTES]; /* why the server has not answered */
};

struct probe_context {
    struct loop *loop;
    struct dns *dns;
    struct task *tried; /* deferred after each attempt */
};

struct server_probe {
    struct probe_result result;

    const struct probe_context *context;
    struct dialer dialer;
    struct stream stream;
    /* The limit for the reply while `stream` is open, and otherwise the pause between attempts. */
    struct event timer;
    bool resolving;
    bool destroyed; /* it is freed when the DNS lookup ends */
};

/* Connects with the timeout and credentials of `pool`. The probe starts out with `known` as its
 * result, and does nothing if that is PROBE_ANSWERED. NULL if memory ran out. */
struct server_probe *server_probe_create(const struct probe_context *context,
                                         const struct pool_config *pool,
                                         const struct address *address,
                                         const struct probe_result *known);
void server_probe_destroy(struct server_probe *probe);

static inline const struct address *server_probe_address(const struct server_probe *probe)
{
    return &probe->dialer.server->address;
}
