#include "route/broadcast/stats.h"

#include <inttypes.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/core/clock.h"
#include "base/core/limit.h"
#include "protocol/client/parsed.h"
#include "protocol/server/stats_merge.h"
#include "route/broadcast/fanout.h"

struct stats {
    struct fanout fanout;
    struct request *asked;
    struct stats_merge merge;
    size_t charged_bytes;
};

/* Monitoring agents expect these even when no server answers. */
static const struct span usual_sums = SPAN_INIT(
    "STAT cmd_get 0\nSTAT cmd_set 0\nSTAT cmd_flush 0\nSTAT cmd_touch 0\nSTAT get_hits 0\n"
    "STAT get_misses 0\nSTAT bytes_read 0\nSTAT bytes_written 0\nSTAT limit_maxbytes 0\n"
    "STAT bytes 0\nSTAT curr_items 0\nSTAT total_items 0\nSTAT evictions 0\n");

static void fix_seconds(struct stats_merge *merge, const char *name, struct timeval time)
{
    stats_merge_fix(merge, name, "%ld.%06ld", (long)time.tv_sec, (long)time.tv_usec);
}

static void begin_general(struct stats_merge *merge, const struct process_stats *process_stats)
{
    struct rusage usage = {0};
    getrusage(RUSAGE_SELF, &usage);
    stats_merge_fix(merge, "pid", "%ld", (long)getpid());
    /* Never 0: agents divide by it. */
    stats_merge_fix(merge, "uptime", "%" PRIu64,
                    (clock_now_ms() - process_stats->started_ms) / 1000 + 1);
    stats_merge_fix(merge, "time", "%jd", (intmax_t)time(NULL));
    stats_merge_fix(merge, "version", "%s", PROTOCOL_VERSION);
    stats_merge_fix(merge, "libevent", "%s", event_get_version());
    stats_merge_fix(merge, "pointer_size", "%zu", 8 * sizeof(void *));
    fix_seconds(merge, "rusage_user", usage.ru_utime);
    fix_seconds(merge, "rusage_system", usage.ru_stime);
    stats_merge_fix(merge, "max_connections", "%ju", (uintmax_t)process_stats->clients_limit);
    stats_merge_fix(merge, "curr_connections", "%ju", (uintmax_t)process_stats->clients_now);
    stats_merge_fix(merge, "total_connections", "%ju", (uintmax_t)process_stats->clients_ever);
    stats_merge_fix(merge, "accepting_conns", "1");
    stats_merge_fix(merge, "threads", "%u", process_stats->workers);
    stats_merge_add(merge, usual_sums);
}

static void begin_settings(struct stats_merge *merge, const struct view *view,
                           const struct frontend *frontend)
{
    const struct address *address = &frontend->address;
    bool local = address->kind == ADDRESS_SOCKET;
    merge->settings = true;
    stats_merge_add(merge, SPAN("STAT maxbytes 0\n"));
    stats_merge_fix(merge, "maxconns", "%ju",
                    (uintmax_t)view->router->shared->process_stats->clients_limit);
    stats_merge_fix(merge, "tcpport", "%u", address->port);
    stats_merge_fix(merge, "udpport", "0");
    stats_merge_fix(merge, "inter", "%s", local ? "NULL" : address->host);
    stats_merge_fix(merge, "domain_socket", "%s", local ? address->host : "NULL");
    stats_merge_fix(merge, "num_threads", "%u", view->router->shared->process_stats->workers);
    if (!topology_allows_flush(view->topology, &frontend->selector))
        stats_merge_fix(merge, "flush_enabled", "no");
}

/* Merges one server's report, and charges the memory to the budget. The merged report is held until
 * the slowest server has answered, and with `cachedump` each server sends megabytes. */
static void on_reply(struct fanout *fanout, struct server *server, const struct reply *reply)
{
    struct stats *stats = CONTAINER_OF(fanout, struct stats, fanout);
    if (reply->kind != REPLY_REPORT || stats->merge.failed)
        return;
    stats_merge_add(&stats->merge, reply->line);
    size_t bytes = stats_merge_bytes(&stats->merge) - stats->charged_bytes;
    if (budget_has_room(bytes) && budget_charge(bytes)) {
        stats->charged_bytes += bytes;
        return;
    }
    limit_count(LIMIT_MEMORY_REFUSED);
    stats_merge_free(&stats->merge);
    stats->merge = (struct stats_merge){.failed = true};
}

static void on_end(struct fanout *fanout)
{
    struct stats *stats = CONTAINER_OF(fanout, struct stats, fanout);
    struct text text = {0};
    stats_merge_write(&stats->merge, &text);
    struct reply reply = reply_of_line(REPLY_REPORT, text_span(&text));
    if (span_equal(fanout->command->options, SPAN(" reset")))
        reply = reply_of_line(REPLY_RESET, SPAN("RESET\r\n"));
    if (text.failed)
        reply = reply_of_line(REPLY_FAILED, OUT_OF_MEMORY_LINE);
    stats->asked->done(stats->asked, &reply);
    text_free(&text);
    stats_merge_free(&stats->merge);
    budget_refund(stats->charged_bytes);
    free(stats);
}

void stats_request(struct view *view, const struct frontend *frontend, struct request *request)
{
    struct stats *stats = malloc(sizeof *stats);
    if (!stats) {
        request_fail(request, OUT_OF_MEMORY_LINE);
        return;
    }
    *stats = (struct stats){{view, &frontend->selector, &request->command, false, on_reply, on_end},
                            request};
    if (request->command.options.length == 0)
        begin_general(&stats->merge, view->router->shared->process_stats);
    else if (span_equal(request->command.options, SPAN(" settings")))
        begin_settings(&stats->merge, view, frontend);
    if (!fanout_start(&stats->fanout)) {
        stats->merge.failed = true;
        on_end(&stats->fanout);
    }
}
