/* The clients of one worker. */
#pragma once

#include "client/monitor.h"

/* Counts a new connection, on the accepting thread. clients_add or clients_refuse must follow. If
 * `max_clients` are connected already, turns the connection away and returns false. */
bool clients_expect(struct clients *clients, int fd);

/* Takes over a connected socket. */
void clients_add(struct clients *clients, int fd, size_t frontend);
void clients_refuse(struct clients *clients, int fd);

/* Closes each client once all the commands that it has sent are answered. A client that has sent
 * nothing gets a moment for its first command, which may be on its way. */
void clients_drain(struct clients *clients);

/* Hangs up on each client now. A client is freed once its open requests have completed. */
void clients_abort(struct clients *clients);
