/* One client's connection: when its socket is read, written and closed. For the files of this
 * folder; the rest of the proxy knows only clients.h. */
#pragma once

#include "client/client_state.h"

/* Takes over the socket. The client frees itself after it has closed. If memory ran out, returns
 * NULL and the caller keeps the socket. */
struct client *client_create(struct clients *clients, int fd, size_t frontend);

/* Closes the socket and frees the client's buffers now. The client stays in the list at least until
 * the end of the loop's turn. */
void client_hang_up(struct client *client);

/* Calls client_report_closing, then hangs up. */
void client_drop(struct client *client, enum limit limit, const char *why);

enum wait_state client_wait_state(const struct client *client);

/* The client's weight: the memory that hanging up would free. */
size_t client_weight_bytes(const struct client *client);
