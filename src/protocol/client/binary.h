/* The binary protocol, which the proxy speaks only to clients. A request becomes the command that
 * does the same in text, and the server's reply becomes a packet again. */
#pragma once

#include "protocol/client/parsed.h"

/* For parser.c only. */
enum parse_status binary_parse(struct parser *parser, struct slice input, uint64_t max_value_bytes,
                               struct parsed *parsed);
