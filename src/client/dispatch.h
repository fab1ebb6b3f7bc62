/* Turns a client's input into requests, as far as it has room for them, and gives each reply to its
 * slot. It never reads or writes the socket. */
#pragma once

#include "client/client_state.h"

/* Routes the commands that have come. If it has to leave some, the client is `paused`. */
void dispatch_parse(struct client *client);

/* For when no other request is open. */
void dispatch_send_parked(struct client *client);

/* Before a read into the middle of a command: whether the rest has to stay in the socket, because
 * there is no memory for it. The patrol sees to such a client. */
bool dispatch_must_await_memory(struct client *client);

/* For a starved client: refuses the value that it waits with. If it is a line, the client ends. */
void dispatch_refuse_value(struct client *client);
