/* What the targets for the three client syntaxes share. */
#pragma once

#include "base/core/span.h"

/* Parses `bytes` as the input of one connection, first whole and then in pieces. Both ways must
 * give the same commands and answers, which must pass the checks of wire.h. This is done twice:
 * once without authentication, and for some inputs with no memory for values; and once where the
 * client must authenticate as "ann" with the password "pw". */
void client_check(struct span bytes);
