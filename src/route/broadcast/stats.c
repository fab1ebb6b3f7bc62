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
    struct report report;
    size_t charged_bytes;
};

/* Monitoring agents expect these even when no server answers. */
static const struct span usual_sums = SPAN_INIT(
    "STAT cmd_get 0\nSTAT cmd_set 0\nSTAT cmd_flush 0\nSTAT cmd_touch 0\nSTAT get_hits 0\n"
    "STAT get_misses 0\nSTAT bytes_read 0\nSTAT bytes_written 0\nSTAT limit_maxbytes 0\n"
    "STAT bytes 0\nSTAT curr_items 0\nSTAT total_items 0\nSTAT evictions 0\n");

static void fix_seconds(struct report *report, const char *name, struct timeval time)
{
    report_fix(report, name, "%ld.%06ld", (long)time.tv_sec, (long)time.tv_usec);
}

static void begin_general(struct report *report, const struct census *census)
{
    struct rusage usage = {0};
    getrusage(RUSAGE_SELF, &usage);
    report_fix(report, "pid", "%ld", (long)getpid());
    /* Never 0: agents divide by it. */
    report_fix(report, "uptime", "%" PRIu64, (clock_now_ms() - census->started_ms) / 1000 + 1);
    report_fix(report, "time", "%jd", (intmax_t)time(NULL));
    report_fix(report, "version", "%s", PROTOCOL_VERSION);
    report_fix(report, "libevent", "%s", event_get_version());
    report_fix(report, "pointer_size", "%zu", 8 * sizeof(void *));
    fix_seconds(report, "rusage_user", usage.ru_utime);
    fix_seconds(report, "rusage_system", usage.ru_stime);
    report_fix(report, "max_connections", "%ju", (uintmax_t)census->clients_limit);
    report_fix(report, "curr_connections", "%ju", (uintmax_t)census->clients_now);
    report_fix(report, "total_connections", "%ju", (uintmax_t)census->clients_ever);
    report_fix(report, "accepting_conns", "1");
    report_fix(report, "threads", "%u", census->workers);
    report_merge(report, usual_sums);
}

static void begin_settings(struct report *report, const struct view *view,
                           const struct frontend *frontend)
{
    const struct address *address = &frontend->address;
    bool local = address->kind == ADDRESS_SOCKET;
    report->settings = true;
    report_merge(report, SPAN("STAT maxbytes 0\n"));
    report_fix(report, "maxconns", "%ju", (uintmax_t)view->router->shared->census->clients_limit);
    report_fix(report, "tcpport", "%u", address->port);
    report_fix(report, "udpport", "0");
    report_fix(report, "inter", "%s", local ? "NULL" : address->host);
    report_fix(report, "domain_socket", "%s", local ? address->host : "NULL");
    report_fix(report, "num_threads", "%u", view->router->shared->census->workers);
    if (!topology_allows_flush(view->topology, &frontend->selector))
        report_fix(report, "flush_enabled", "no");
}

/* A report waits for the slowest server, and with `cachedump` it is megabytes from each. */
static void on_reply(struct fanout *fanout, struct server *server, const struct reply *reply)
{
    struct stats *stats = CONTAINER_OF(fanout, struct stats, fanout);
    if (reply->kind != REPLY_REPORT || stats->report.failed)
        return;
    report_merge(&stats->report, reply->line);
    size_t bytes = report_bytes(&stats->report) - stats->charged_bytes;
    if (budget_admits(bytes) && budget_charge(bytes)) {
        stats->charged_bytes += bytes;
        return;
    }
    limit_count(LIMIT_MEMORY_REFUSED);
    report_free(&stats->report);
    stats->report = (struct report){.failed = true};
}

static void on_end(struct fanout *fanout)
{
    struct stats *stats = CONTAINER_OF(fanout, struct stats, fanout);
    struct text text = {0};
    report_write(&stats->report, &text);
    struct reply reply = reply_of_line(REPLY_REPORT, text_span(&text));
    if (span_equal(fanout->command->options, SPAN(" reset")))
        reply = reply_of_line(REPLY_RESET, SPAN("RESET\r\n"));
    if (text.failed)
        reply = reply_of_line(REPLY_FAILED, OUT_OF_MEMORY_LINE);
    stats->asked->done(stats->asked, &reply);
    text_free(&text);
    report_free(&stats->report);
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
        begin_general(&stats->report, view->router->shared->census);
    else if (span_equal(request->command.options, SPAN(" settings")))
        begin_settings(&stats->report, view, frontend);
    if (!fanout_start(&stats->fanout)) {
        stats->report.failed = true;
        on_end(&stats->fanout);
    }
}
