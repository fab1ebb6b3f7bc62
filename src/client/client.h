/* One client's connection: when its socket is read, written and closed. For the files of this
 * folder; the rest of the proxy knows only clients.h. */
#pragma once

#include "client/client_state.h"

/* Takes over the socket. The client frees itself after it has closed. If memory ran out, returns
 * NULL and the caller keeps the socket. */
struct client *client_create(struct clients *clients, int fd, size_t frontend);

/* Stops serving the client, and frees its buffers now. The client stays in the list at least until
 * the end of the loop's turn.
 *
 * The socket is closed only when the client's writes have completed. Otherwise the client could see
 * the close, connect again and store a new value, which one of those writes would then replace. */
void client_hang_up(struct client *client);

/* Calls client_report_closing, then hangs up. */
void client_drop(struct client *client, enum limit limit, const char *why);

enum wait_state client_wait_state(const struct client *client);

/* The client's weight: the memory that hanging up would free. */
size_t client_weight_bytes(const struct client *client);
