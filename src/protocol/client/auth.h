/* How a client signs in: with a `set` whose data is "NAME PASSWORD", as memcached's -Y has it, or
 * with SASL PLAIN in the binary protocol. Every answer is a fixed one. For the parsers only. */
#pragma once

#include "protocol/client/line.h"

static inline bool auth_is_due(const struct parser *parser)
{
    return parser->credentials && !parser->authenticated;
}

/* Takes the place of all other commands while a sign-in is due. `name` is the line's first word. */
enum parse_status auth_parse_line(struct line *line, struct span name);

/* Answers a SASL request for `mechanism`. */
enum parse_status auth_parse_sasl(struct parser *parser, struct span mechanism, struct span message,
                                  struct parsed *parsed);
