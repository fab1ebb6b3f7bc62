/* The bearer token that `admin_token_file` holds. */
#pragma once

#include "config/core/config.h"

/* Appends the token to `token`, or nothing if no file is set. False, with an error that does not
 * quote the file, if it cannot be read or holds no token. */
bool token_read(const struct proxy_config *proxy, struct text *token, struct problems *problems);
