/* The sequence of a flush_all:
 *
 *   wait for the pools to settle -> ask the servers whether they allow it -> store flush notices ->
 *   pause -> flush
 *
 * Nothing has an effect before the notices, so a flush that a server would refuse changes nothing.
 * The notices and the pause are left out if no proxy can be copying items.
 */
#include "route/broadcast/flush.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/log/log.h"
#include "net/socket.h"
#include "route/broadcast/fanout.h"
#include "route/core/flush_notice.h"

/* The time that other proxies get to finish the copies that they began before the notices. */
enum { PAUSE_MS = 50 };

struct flush {
    struct fanout fanout;
    struct command command; /* what the fanout is sending */
    struct request *asked;
    uint64_t delay_s;
    char client_name[PEER_NAME_BYTES];
    struct task admission;
    struct pool_view *awaited;
    struct timer pause;
    bool notice_missing; /* a server has not stored its notice */
    bool stamped;
    /* The first error, as the line for the client. */
    struct text error;
};

static struct flush *flush_of(struct fanout *fanout)
{
    return CONTAINER_OF(fanout, struct flush, fanout);
}

/* For going through the pools that the flush is for. Start with NULL; NULL follows the last. */
static struct pool_view *next_pool(const struct flush *flush, struct pool_view *previous)
{
    struct view *view = flush->fanout.view;
    for (struct pool_view *next = previous ? previous + 1 : view->pools;
         next < view->pools + view->topology->pool_count; next++) {
        if (pool_selector_includes(flush->fanout.selector, next->pool))
            return next;
    }
    return NULL;
}

static void log_outcome(const struct flush *flush, const struct reply *reply)
{
    struct text pools = {0};
    size_t count = 0;
    for (struct pool_view *each = NULL; (each = next_pool(flush, each));)
        text_printf(&pools, "%s%s", count++ ? ", " : "", each->pool->config->name);
    if (flush->delay_s)
        text_printf(&pools, ", with a delay of %" PRIu64 " s", flush->delay_s);
    if (reply_is_error(reply))
        log_write(LOG_WARNING, "flush_all from client %s for pool%s %s failed: %.*s",
                  flush->client_name, text_plural(count), text_string(&pools),
                  SPAN_ARGUMENTS(reply_text(reply)));
    else
        log_write(LOG_INFO, "flush_all from client %s for pool%s %s", flush->client_name,
                  text_plural(count), text_string(&pools));
    text_free(&pools);
}

static void finish_with(struct flush *flush, const struct reply *reply)
{
    log_outcome(flush, reply);
    for (struct pool_view *each = NULL; (each = next_pool(flush, each));) {
        if (flush->stamped)
            stamp_end_write(&each->pool->state->flush_stamp);
        pool_view_close(each);
    }
    flush->asked->done(flush->asked, reply);
    text_free(&flush->error);
    free(flush);
}

static void finish(struct fanout *fanout)
{
    struct flush *flush = flush_of(fanout);
    struct reply reply = {REPLY_OK, SPAN_INIT("OK\r\n")};
    if (flush->error.length || flush->error.failed)
        reply = reply_of_line(REPLY_FAILED,
                              flush->error.failed ? OUT_OF_MEMORY_LINE : text_span(&flush->error));
    finish_with(flush, &reply);
}

static void send_to_all(struct flush *flush, struct command command,
                        void (*on_reply)(struct fanout *, struct server *, const struct reply *),
                        void (*on_end)(struct fanout *))
{
    flush->command = command;
    flush->fanout.on_reply = on_reply;
    flush->fanout.on_end = on_end;
    if (!fanout_start(&flush->fanout))
        finish_with(flush, &(struct reply){REPLY_FAILED, OUT_OF_MEMORY_LINE});
}

/* If a server fails the flush, nothing more is fetched from it as an old owner. A server that is
 * only an old owner is then never read again, so its failure is no error for the client. */
static void on_flushed(struct fanout *fanout, struct server *server, const struct reply *reply)
{
    struct flush *flush = flush_of(fanout);
    for (struct pool_view *each = NULL; reply_is_error(reply) && (each = next_pool(flush, each));) {
        pool_abandon_handoff(each->pool, server, reply_text(reply));
        if (flush->error.length || !placement_find(each->pool->placement, &server->address))
            continue;
        if (reply->kind != REPLY_FAILED)
            text_printf(&flush->error, "SERVER_ERROR %s: ", server->address.text);
        text_append(&flush->error, reply->line);
    }
}

static void send_flush(struct flush *flush)
{
    flush->stamped = flush->delay_s <= FLUSH_MOST_EARLY_S;
    for (struct pool_view *each = NULL; (each = next_pool(flush, each));) {
        if (flush->stamped)
            stamp_begin_write(&each->pool->state->flush_stamp);
        if (flush->delay_s && flush->notice_missing)
            flush_window_note(&each->pool->state->flush_window, flush->delay_s);
    }
    send_to_all(flush, flush->asked->command, on_flushed, finish);
}

static void on_pause_over(struct timer *timer)
{
    send_flush(CONTAINER_OF(timer, struct flush, pause));
}

static bool may_be_copying(const struct flush *flush)
{
    for (struct pool_view *each = NULL; (each = next_pool(flush, each));) {
        if (each->pool->placement->replicas > 1 || history_has_recent_change(&each->pool->history))
            return true;
    }
    return false;
}

static void on_notice_stored(struct fanout *fanout, struct server *server,
                             const struct reply *reply)
{
    flush_of(fanout)->notice_missing |= reply->kind != REPLY_STORED;
}

static void on_notices_stored(struct fanout *fanout)
{
    struct flush *flush = flush_of(fanout);
    if (may_be_copying(flush) && flush->delay_s <= FLUSH_MOST_EARLY_S)
        wheel_start(&fanout->view->router->backends.loop->wheel, &flush->pause, PAUSE_MS);
    else
        send_flush(flush);
}

/* A server that does not answer counts as allowing the flush, so that the others are flushed. */
static void on_settings(struct fanout *fanout, struct server *server, const struct reply *reply)
{
    struct flush *flush = flush_of(fanout);
    struct span lines = reply->kind == REPLY_REPORT ? reply->line : SPAN("");
    while (lines.length && !flush->error.length) {
        if (span_equal(span_take_line(&lines), SPAN("STAT flush_enabled no")))
            text_printf(&flush->error, "SERVER_ERROR %s: CLIENT_ERROR flush_all not allowed\r\n",
                        server->address.text);
    }
}

/* A delayed flush gets notices in any pool, because a handoff may begin before it is due. */
static void on_all_settings(struct fanout *fanout)
{
    struct flush *flush = flush_of(fanout);
    fanout->to_old_owners = true;
    if (flush->error.length || flush->error.failed)
        finish(fanout);
    else if (flush->delay_s || may_be_copying(flush))
        send_to_all(flush, flush_notice_store(flush->delay_s), on_notice_stored, on_notices_stored);
    else
        send_flush(flush);
}

/* Runs again after each wait. A write under an earlier topology could otherwise reach an old owner
 * after the flush, and its value be fetched from there. */
static void await_pools(struct task *task)
{
    struct flush *flush = CONTAINER_OF(task, struct flush, admission);
    if (flush->awaited && !flush->awaited->settled) {
        finish_with(flush, &(struct reply){REPLY_FAILED, UNSETTLED_LINE});
        return;
    }
    while ((flush->awaited = next_pool(flush, flush->awaited))) {
        if (!flush->awaited->settled && history_has_recent_change(&flush->awaited->pool->history)) {
            pool_view_await(flush->awaited, task);
            return;
        }
    }
    send_to_all(flush, (struct command){VERB_STATS, .options = SPAN(" settings")}, on_settings,
                on_all_settings);
}

void flush_request(struct view *view, const struct frontend *frontend, const char *client_name,
                   struct request *request)
{
    struct flush *flush = malloc(sizeof *flush);
    if (!flush) {
        request_fail(request, OUT_OF_MEMORY_LINE);
        return;
    }
    *flush = (struct flush){.fanout = {view, &frontend->selector, &flush->command},
                            .asked = request,
                            .delay_s = flush_delay_s(request->command.expiry),
                            .admission.run = await_pools,
                            .pause.run = on_pause_over};
    snprintf(flush->client_name, sizeof flush->client_name, "%s", client_name);
    for (struct pool_view *each = NULL; (each = next_pool(flush, each));)
        pool_view_open(each, 1);
    if (topology_allows_flush(view->topology, &frontend->selector))
        await_pools(&flush->admission);
    else
        finish_with(flush, &(struct reply){REPLY_CLIENT_ERROR,
                                           SPAN_INIT("CLIENT_ERROR flush_all not allowed\r\n")});
}
