/* Fails, journals or requeues the requests that a connection can no longer serve. */
#pragma once

#include "backend/pipeline.h"
#include "server/server.h"

/* The SERVER_ERROR line that clients get when a server fails. */
struct failure_line {
    char text[ADDRESS_HOST_BYTES + HEALTH_CAUSE_BYTES + 32];
};

void failure_line_format(struct failure_line *line, const struct server *server, const char *cause);

/* Whether the request would be sent once more if its connection were lost. */
bool failure_may_repeat(const struct request *request);

/* Whether the server could still carry out a write among those that were sent. */
bool failure_leaves_writes(const struct pipeline *pipeline);

/* Makes the reads that were sent fail with the connection, so that they are not sent again. A
 * server that has answered a read with nonsense would only do so again. */
void failure_forbid_repeats(struct pipeline *pipeline);

/* Handles the requests of a lost connection. Journals and fails the writes that were sent, and
 * resets the pipeline. The requests that may go on another connection are put at the front of
 * `held`, in their order. */
void failure_salvage(struct server *server, struct pipeline *pipeline, const char *cause,
                     struct request_queue *held);

/* Journals and fails requests that are not on any connection. */
void failure_refuse(struct server *server, struct request_queue *queue, const char *cause);

/* Does the same for all requests of a connection on which the server has read nothing. */
void failure_refuse_all(struct server *server, struct pipeline *pipeline, const char *cause);

/* Moves `held` to `waiting`, but refuses the requests for keys that have since missed a write. */
void failure_readmit(struct server *server, struct request_queue *held,
                     struct request_queue *waiting);

/* Returns the cause in a REPLY_FAILED, without the server's address. */
struct span failure_cause(const struct server *server, const struct reply *reply);
