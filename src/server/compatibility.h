/* The version that a server last reported on any connection, and whether the settings of its pool
 * work with that version. All threads share one struct compatibility for each server. */
#pragma once

#include <stdatomic.h>

#include "config/core/config.h"
#include "protocol/server/version.h"

enum { COMPATIBILITY_PROBLEM_BYTES = 128 };

struct compatibility {
    atomic_uint_fast64_t version;
    /* A bit for each setting of the pool that copies items between servers. */
    atomic_uint settings;
    const char *server_name; /* for the log */
};

/* Both log a warning if they bring about a problem, or change it. */
void compatibility_set_pool(struct compatibility *compatibility, const struct pool_config *config);
void compatibility_set_version(struct compatibility *compatibility, uint64_t version);

/* Call it when the server is sent the flag E. The first call in the process logs a warning. */
void compatibility_warn_of_chosen_cas(const struct compatibility *compatibility);

/* Whether the server is known to be too old for handoff and replicas. It is false until the server
 * has reported a version, so a caller must still expect a reply with `unsupported` set. */
bool compatibility_is_too_old(const struct compatibility *compatibility);

/* Whether a new connection should ask for the version even if no command needs it. */
bool compatibility_wants_version(const struct compatibility *compatibility);

/* Says which settings cannot work and which version they need. If all can work, or the version is
 * not known yet, returns false and leaves `problem` empty. */
bool compatibility_get_problem(const struct compatibility *compatibility,
                               char problem[COMPATIBILITY_PROBLEM_BYTES]);
