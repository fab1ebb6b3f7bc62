/* What a server's version says that it can do. docs/compatibility.md has the same facts. */
#pragma once

#include "protocol/core/command.h"
#include "protocol/core/reply.h"

/* A version is its three numbers packed into one, so that a later version is larger. */
#define VERSION(major, minor, patch) ((uint64_t)(major) << 32 | (uint64_t)(minor) << 16 | (patch))
/* Nothing has been heard from the server. */
#define VERSION_UNKNOWN VERSION(0, 0, 0)
/* The server's reply has no three numbers. Such a server counts as too old for every feature. */
#define VERSION_UNREADABLE VERSION(0, 0, 1)

enum { VERSION_TEXT_BYTES = sizeof "65535.65535.65535" };

enum feature {
    FEATURE_NONE,           /* every version has it */
    FEATURE_META,           /* the present `ms` syntax, the reply HD and base64 keys */
    FEATURE_EXTSTORE_STATS, /* before, `stats extstore` crashed a server that has no extstore */
    FEATURE_DELETE_BY_CAS,  /* before, `md` with C answered EX even if the CAS matched */
    FEATURE_LONG_GETS,      /* before, a long get line that arrived in pieces could be corrupted */
    FEATURE_CHOSEN_CAS,     /* the flag E */
};

/* `reply` is the server's reply to `version`. Never returns VERSION_UNKNOWN. */
uint64_t version_parse(const struct reply *reply);
void version_format(uint64_t version, char text[VERSION_TEXT_BYTES]);

uint64_t version_oldest_with(enum feature feature);

static inline bool version_has(uint64_t version, enum feature feature)
{
    return version >= version_oldest_with(feature);
}

/* The feature that a server of this version lacks for the command, or FEATURE_NONE. */
enum feature version_lacks(uint64_t version, const struct command *command);

/* Starts a sentence that "memcached VERSION or later" completes. */
const char *version_what_needs(enum feature feature);
