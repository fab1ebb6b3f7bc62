#include "admin/api/reload.h"

#include <stdlib.h>

/* Far more than ever ask at once; libevent keeps a request whose visitor has left. */
enum { MOST_WAITERS = 256 };

struct waiter {
    struct task task;
    struct visit visit;
};

static size_t waiter_count;

static void refuse_as_stopping(const struct visit *visit)
{
    visit_refuse(visit, HTTP_SERVUNAVAIL, "the proxy is stopping");
}

static void destroy(struct waiter *waiter)
{
    waiter_count--;
    free(waiter);
}

static void on_outcome(struct task *task)
{
    struct waiter *waiter = CONTAINER_OF(task, struct waiter, task);
    const struct reloads *reloads = &waiter->visit.overview->reloads;
    if (reloads->abandoned)
        refuse_as_stopping(&waiter->visit);
    else
        visit_answer_json(&waiter->visit, reloads->last_refused ? HTTP_UNPROCESSABLE : HTTP_OK,
                          json_incref(reloads->last_reload));
    destroy(waiter);
}

void trigger_reload(const struct visit *visit)
{
    struct overview *overview = visit->overview;
    if (overview->reloads.abandoned) {
        refuse_as_stopping(visit);
        return;
    }
    struct waiter *waiter = waiter_count < MOST_WAITERS ? malloc(sizeof *waiter) : NULL;
    if (!waiter) {
        visit_refuse(visit, HTTP_SERVUNAVAIL, "too many are waiting for a reload already");
        return;
    }
    waiter_count++;
    *waiter = (struct waiter){{.run = on_outcome}, {visit->request, overview}};
    const char *why_not = overview->reload(overview, &waiter->task);
    if (why_not) {
        visit_refuse(visit, HTTP_CONFLICT, "nothing to reload: %s", why_not);
        destroy(waiter);
    }
}
