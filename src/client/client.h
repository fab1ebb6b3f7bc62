/* One client's connection: when its socket is read, written and closed. For the files of this
 * folder; the rest of the proxy knows only clients.h. */
#pragma once

#include "client/client_state.h"

/* Takes over the socket, unless memory ran out: then NULL. The client frees itself. */
struct client *client_create(struct clients *clients, int fd, size_t frontend);

/* Frees its buffers now. It stays in the list at least until the end of the turn. */
void client_hang_up(struct client *client);

/* Calls client_report_closing, then hangs up. */
void client_drop(struct client *client, enum limit limit, const char *why);

enum wait_state client_wait_state(const struct client *client);

/* What hanging up would free. */
size_t client_weight_bytes(const struct client *client);
