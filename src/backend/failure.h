/* What becomes of the requests that a connection can no longer serve. */
#pragma once

#include "backend/pipeline.h"
#include "server/server.h"

/* The SERVER_ERROR for the clients of a server. */
struct failure_line {
    char text[ADDRESS_HOST_BYTES + HEALTH_CAUSE_BYTES + 32];
};

void failure_line_format(struct failure_line *line, const struct server *server, const char *cause);

/* Whether the server could still carry out a write among those that were sent. */
bool failure_leaves_writes(const struct pipeline *pipeline);

/* Makes the reads that were sent fail with the connection. A server that has answered one with
 * nonsense would only do so again. */
void failure_forbid_repeats(struct pipeline *pipeline);

/* For a connection that is gone: journals and fails the writes that were sent, and resets the
 * pipeline. All that may go on another connection is put in front of `held`, in its order. */
void failure_salvage(struct server *server, struct pipeline *pipeline, const char *cause,
                     struct request_queue *held);

/* Journals and fails requests that are not on any connection. */
void failure_refuse(struct server *server, struct request_queue *queue, const char *cause);

/* Moves `held` to `waiting`, but refuses the requests for keys that have since missed a write. */
void failure_readmit(struct server *server, struct request_queue *held,
                     struct request_queue *waiting);

/* What a REPLY_FAILED says, without the server's address. */
struct span failure_cause(const struct server *server, const struct reply *reply);
