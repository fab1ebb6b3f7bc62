/* Translates twemproxy's listeners and servers. Each function adds a line to the draft, or reports
 * an error. */
#pragma once

#include "cli/import/draft.h"

enum { TWEMPROXY_NO_SOCKET = -2, TWEMPROXY_NO_MODE = -1 };

/* `text` is `host:port` or `/path [mode]`. Returns the socket's mode, TWEMPROXY_NO_MODE for a path
 * without a mode, or TWEMPROXY_NO_SOCKET for a TCP address or text that cannot be parsed. */
int twemproxy_add_listener(struct draft *draft, unsigned line, struct span text);

/* `text` is `host:port:weight [name]` or `/path:weight [name]`. */
void twemproxy_add_server(struct draft *draft, unsigned line, struct span text);
