/* The bearer token that `admin_token_file` holds. */
#pragma once

#include "config/core/config.h"

/* Appends the token to `token`, or nothing if no file is set. Returns false if the file cannot be
 * read or holds no token. The error in `problems` does not quote the file's content. */
bool token_read(const struct proxy_config *proxy, struct text *token, struct problems *problems);
