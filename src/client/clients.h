/* The clients of one worker. */
#pragma once

#include "client/monitor.h"

/* Counts a connection in; clients_add or clients_refuse must follow. Past `max_clients` it turns
 * the connection away instead, and returns false. For the thread that accepts. */
bool clients_expect(struct clients *clients, int fd);

/* Takes over a connected socket. */
void clients_add(struct clients *clients, int fd, size_t frontend);
void clients_refuse(struct clients *clients, int fd);

/* Each client is answered all that it has sent, and then closed. One that has sent nothing gets a
 * moment for its first command, which may be on its way. */
void clients_drain(struct clients *clients);

/* Closes each client now. Its memory goes when its open requests have completed. */
void clients_abort(struct clients *clients);
