/* twemproxy's listeners and servers. Each function adds a line to the draft, or reports why not. */
#pragma once

#include "cli/import/draft.h"

enum { TWEMPROXY_NO_SOCKET = -2, TWEMPROXY_NO_MODE = -1 };

/* `host:port` or `/path [mode]`. Returns the mode, or one of the two above. */
int twemproxy_add_listener(struct draft *draft, unsigned line, struct span text);

/* `host:port:weight [name]` or `/path:weight [name]`. */
void twemproxy_add_server(struct draft *draft, unsigned line, struct span text);
