/* Authenticates a client. A text client sends a `set` whose data is "NAME PASSWORD", as with
 * memcached's -Y. A binary client uses SASL PLAIN. The proxy gives every answer itself. For the
 * parsers only. */
#pragma once

#include "protocol/client/line.h"

static inline bool auth_is_due(const struct parser *parser)
{
    return parser->credentials && !parser->authenticated;
}

/* Parses a text line in place of the usual parsers while auth_is_due holds. `name` is the line's
 * first word. */
enum parse_status auth_parse_line(struct line *line, struct span name);

/* Answers a SASL request for `mechanism`. */
enum parse_status auth_parse_sasl(struct parser *parser, struct span mechanism, struct span message,
                                  struct parsed *parsed);
