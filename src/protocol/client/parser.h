/* Turns a client's bytes into commands. It never sees a socket. Start with {0}.
 *
 * Bad input is not an error here: it becomes VERB_NONE with memcached's answer as the fixed line.
 */
#pragma once

#include "protocol/client/parsed.h"

enum parse_status parser_next(struct parser *parser, struct slice input, uint64_t max_value_bytes,
                              struct parsed *parsed);
