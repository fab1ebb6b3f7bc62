#include "admin/api/reload.h"

#include <stdlib.h>

/* Far more than ever ask for a reload at once. A limit is needed because libevent keeps an
 * unanswered request even after its HTTP client has disconnected. */
enum { MOST_WAITERS = 256 };

struct waiter {
    struct task task;
    struct http_request request;
};

static size_t waiter_count;

static void refuse_as_stopping(const struct http_request *request)
{
    http_request_refuse(request, HTTP_SERVUNAVAIL, "the proxy is stopping");
}

static void destroy(struct waiter *waiter)
{
    waiter_count--;
    free(waiter);
}

static void on_outcome(struct task *task)
{
    struct waiter *waiter = CONTAINER_OF(task, struct waiter, task);
    const struct reload_record *reloads = &waiter->request.overview->reloads;
    if (reloads->abandoned)
        refuse_as_stopping(&waiter->request);
    else
        http_request_answer_json(&waiter->request,
                                 reloads->last_refused ? HTTP_UNPROCESSABLE : HTTP_OK,
                                 json_incref(reloads->last_reload));
    destroy(waiter);
}

void reload_serve(const struct http_request *request)
{
    struct overview *overview = request->overview;
    if (overview->reloads.abandoned) {
        refuse_as_stopping(request);
        return;
    }
    struct waiter *waiter = waiter_count < MOST_WAITERS ? malloc(sizeof *waiter) : NULL;
    if (!waiter) {
        http_request_refuse(request, HTTP_SERVUNAVAIL, "too many are waiting for a reload already");
        return;
    }
    waiter_count++;
    *waiter = (struct waiter){{.run = on_outcome}, {request->connection, overview}};
    const char *why_not = overview->reload(overview, &waiter->task);
    if (why_not) {
        http_request_refuse(request, HTTP_CONFLICT, "nothing to reload: %s", why_not);
        destroy(waiter);
    }
}
