/* Turns a client's bytes into commands. It never sees a socket. Start a parser with {0}.
 *
 * Bad input is not an error here. It becomes a VERB_NONE command, with memcached's error message as
 * the `fixed_line` of its reply format.
 */
#pragma once

#include "protocol/client/parsed.h"

enum parse_status parser_next(struct parser *parser, struct slice input, uint64_t max_value_bytes,
                              struct parsed *parsed);
