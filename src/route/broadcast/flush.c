#include "route/broadcast/flush.h"

#include <stdlib.h>

#include "route/broadcast/fanout.h"

struct flush {
    struct fanout fanout;
    struct request *asked;
    struct task admission;
    /* The first error from a server that is in a placement, as the line for the client. */
    struct text error;
};

static void finish(struct fanout *fanout)
{
    struct flush *flush = CONTAINER_OF(fanout, struct flush, fanout);
    struct reply reply = {REPLY_OK, SPAN_INIT("OK\r\n")};
    if (flush->error.length || flush->error.failed)
        reply = reply_of_line(REPLY_FAILED,
                              flush->error.failed ? OUT_OF_MEMORY_LINE : text_span(&flush->error));
    flush->asked->done(flush->asked, &reply);
    text_free(&flush->error);
    free(flush);
}

/* If a server fails the flush, nothing more is fetched from it as an old owner. A server that is
 * only an old owner is then never read again, so its failure is no error for the client. */
static void on_reply(struct fanout *fanout, struct server *server, const struct reply *reply)
{
    struct flush *flush = CONTAINER_OF(fanout, struct flush, fanout);
    const struct topology *topology = fanout->view->topology;
    for (size_t i = 0; reply_is_error(reply) && i < topology->pool_count; i++) {
        const struct pool *pool = &topology->pools[i];
        if (!pool_selector_includes(fanout->selector, pool))
            continue;
        pool_abandon_handoff(pool, server, reply_text(reply));
        if (flush->error.length || !placement_find(pool->placement, &server->address))
            continue;
        if (reply->kind != REPLY_FAILED)
            text_printf(&flush->error, "SERVER_ERROR %s: ", server->address.text);
        text_append(&flush->error, reply->line);
    }
}

static void on_admitted(struct task *task)
{
    struct flush *flush = CONTAINER_OF(task, struct flush, admission);
    flush_window_note(&flush->fanout.view->router->shared->flush_window,
                      flush->asked->command.expiry);
    if (!fanout_start(&flush->fanout)) {
        flush->error.failed = true;
        finish(&flush->fanout);
    }
}

static bool has_moving_keys(const struct topology *topology, const struct pool_selector *selector)
{
    for (size_t i = 0; i < topology->pool_count; i++) {
        if (pool_selector_includes(selector, &topology->pools[i]) &&
            history_has_recent_change(&topology->pools[i].history))
            return true;
    }
    return false;
}

void flush_request(struct view *view, const struct frontend *frontend, struct request *request)
{
    if (!topology_allows_flush(view->topology, &frontend->selector)) {
        request->done(request,
                      &(struct reply){REPLY_CLIENT_ERROR,
                                      SPAN_INIT("CLIENT_ERROR flush_all not allowed\r\n")});
        return;
    }
    struct flush *flush = malloc(sizeof *flush);
    if (!flush) {
        request_fail(request, OUT_OF_MEMORY_LINE);
        return;
    }
    *flush = (struct flush){{view, &frontend->selector, &request->command, true, on_reply, finish},
                            request};
    flush->admission.run = on_admitted;
    if (!view->settled && has_moving_keys(view->topology, &frontend->selector))
        view_await(view, &flush->admission);
    else
        on_admitted(&flush->admission);
}
