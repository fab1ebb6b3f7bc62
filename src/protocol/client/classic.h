/* The classic text commands. For parser.c only. */
#pragma once

#include "protocol/client/line.h"

enum parse_status classic_parse(struct line *line, struct span name);

/* The next key of the multi-get that classic_parse began. */
enum parse_status classic_next_key(struct parser *parser, struct span input, struct parsed *parsed);
