/* What a server's version says that it can do. */
#pragma once

#include "protocol/core/reply.h"

/* The first release with the present `ms` syntax, the reply HD and base64 keys. */
#define VERSION_OLDEST_WITH_META "1.6.10"

/* `reply` is the server's reply to `version`. A version that cannot be parsed counts as too old. */
bool version_has_meta(const struct reply *reply);
