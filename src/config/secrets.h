/* Reads the certificates, keys and users that a configuration names. This is separate from parsing,
 * because most subcommands need none of these files, and may be run by a user who is not allowed to
 * read them. */
#pragma once

#include "config/core/config.h"

/* Sets the `credentials` of the proxy and of each pool. They stay NULL for a section that uses
 * neither TLS nor an `auth_file`. Call it before the configuration is shared. Returns false if it
 * added an error to `problems`; no message quotes the content of a file. If `lenient` is set, a
 * file that this user may not read causes only a warning. */
bool secrets_read(struct config *config, bool lenient, struct problems *problems);

/* Like secrets_read, for a configuration that is to replace `running`. secrets_read only warns of a
 * certificate that is out of date. Here that is an error, unless the certificate in use is out of
 * date too. */
bool secrets_read_again(struct config *config, const struct config *running,
                        struct problems *problems);
