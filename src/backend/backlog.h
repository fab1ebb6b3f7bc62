/* Warns when requests wait far longer than `timeout` for a server that keeps delivering bytes.
 *
 * It marks one request at a time, and looks for the mark when the backend's timer fires. So a
 * request costs no reading of the clock. Start with {0}.
 */
#pragma once

#include "backend/pipeline.h"
#include "server/server.h"

struct backlog {
    uint64_t marked_ms;
};

/* Call it now and then while the pipeline expects a reply. */
void backlog_review(struct backlog *backlog, struct pipeline *pipeline, struct server *server,
                    uint64_t now_ms);
