/* A backend is one thread's pipelined connection to one server, shared by that thread's clients.
 *
 * The backend connects when it gets its first request, and reports failures to the server's health.
 * While the server is not up, requests fail without being sent. A write that fails is journalled
 * before its callback. A read whose connection is lost is sent once more if the server turns out to
 * be up. An idle backend sends `version` when no thread has heard from the server for some seconds.
 */
#pragma once

#include "backend/request.h"
#include "base/event/loop.h"
#include "server/server.h"

struct backend;

/* Holds the server. NULL if memory ran out. */
struct backend *backend_create(struct loop *loop, struct server *server);

/* Fails the open requests and frees the backend. Both happen at the end of the loop's turn. */
void backend_retire(struct backend *backend);

/* Queues a request. Requests reach the server in the order of these calls, and a write is sent at
 * most once. The callback never comes from inside this call. */
void backend_send(struct backend *backend, struct request *request);
