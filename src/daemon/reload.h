/* Takes a configuration into use: discover its servers, build a whole topology, resolve its new
 * names, bind its new listeners, and only then swap. If a step fails, nothing has changed. A change
 * in what is discovered takes the same steps, with the file as it was last taken. */
#pragma once

#include "daemon/daemon_state.h"

/* Sets up the daemon's watch and reads the file. NULL after logging what is wrong with it. */
struct config *reload_read_first(struct daemon *daemon);

/* The first configuration. If it cannot be taken into use, the daemon fails and its loop stops. */
void reload_start(struct daemon *daemon);

/* Reads the file again, changed or not. */
void reload_request(struct daemon *daemon);

/* The same, as overview.h asks for it. */
const char *reload_for_waiter(struct overview *overview, struct task *waiter);

/* Swaps in a new topology of the running configuration, quietly, unless a reload is under way. */
void reload_refresh(struct handoff_driver *handoff_driver);
