/* What the targets for the three client syntaxes share. */
#pragma once

#include "base/core/span.h"

/* Parses `bytes` as one connection's, whole and in pieces. Both must give the same commands and
 * answers, and each of those must pass the checks of wire.h. It does so with no sign-in, now and
 * then out of memory, and again where a client must sign in as "ann" with the password "pw". */
void client_check(struct span bytes);
