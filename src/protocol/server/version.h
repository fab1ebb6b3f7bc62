/* What a server's version says that it can do. */
#pragma once

#include "protocol/core/reply.h"

/* The first with today's `ms` syntax, the reply HD and base64 keys. */
#define VERSION_OLDEST_WITH_META "1.6.10"

/* `reply` answers `version`. One that cannot be read counts as too old. */
bool version_has_meta(const struct reply *reply);
