#include "backend/backlog.h"

#include <inttypes.h>

#include "base/log/log.h"

enum { LONG_WAIT_TIMEOUTS = 4, WARNING_PAUSE_MS = 60000 };

static bool has_mark(const struct request_queue *queue)
{
    const struct request *request = queue->first;
    while (request && !request->marked)
        request = request->next;
    return request != NULL;
}

static void warn(struct server *server, uint64_t waited_ms, uint64_t now_ms)
{
    uint_fast64_t due_ms = server->backlog_warning_ms;
    if (now_ms < due_ms || !atomic_compare_exchange_strong(&server->backlog_warning_ms, &due_ms,
                                                           now_ms + WARNING_PAUSE_MS))
        return;
    log_write(LOG_WARNING,
              "server %s is slow: a request has waited for %" PRIu64 " ms; timeout limits only "
              "silence, so set deadline to limit the whole wait",
              server->address.text, waited_ms);
}

void backlog_review(struct backlog *backlog, struct pipeline *pipeline, struct server *server,
                    uint64_t now_ms)
{
    if (server->deadline_ms)
        return;
    struct request_queue *newest = pipeline->waiting.first ? &pipeline->waiting : &pipeline->sent;
    if (has_mark(&pipeline->sent) || has_mark(&pipeline->waiting)) {
        if (now_ms - backlog->marked_ms >= LONG_WAIT_TIMEOUTS * server->timeout_ms)
            warn(server, now_ms - backlog->marked_ms, now_ms);
    } else if (newest->first) {
        newest->last->marked = true;
        backlog->marked_ms = now_ms;
    }
}
