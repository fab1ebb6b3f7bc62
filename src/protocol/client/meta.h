/* The meta commands. For parser.c only. */
#pragma once

#include "protocol/client/line.h"

/* `letter` is the one after the `m`. */
enum parse_status meta_parse(struct line *line, char letter);
