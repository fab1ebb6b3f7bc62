/* Parses a client's input into requests and routes them, as far as the client has room for more
 * open requests. Gives each reply to its slot. It never reads or writes the socket. */
#pragma once

#include "client/client_state.h"

/* Routes the commands that have arrived. If some have to wait, sets the client's `paused`. */
void dispatch_parse(struct client *client);

/* Routes the parked command. Call it when the client has no other request open. */
void dispatch_send_parked(struct client *client);

/* Call it before reading more of an incomplete command. Returns true if there is no memory for the
 * rest, which must then stay in the socket. The monitor later resumes the client or refuses the
 * command. */
bool dispatch_must_await_memory(struct client *client);

/* Refuses the value for which the client is awaiting memory. If the client awaits memory for a
 * command line instead, its connection is closed. */
void dispatch_refuse_value(struct client *client);
