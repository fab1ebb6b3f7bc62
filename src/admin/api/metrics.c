#include "admin/api/metrics.h"

#include <stdio.h>
#include <time.h>
#include <unistd.h>

#include "base/core/decimal.h"
#include "base/core/limit.h"
#include "base/log/log.h"
#include "base/memory/budget.h"
#include "distribution/distribution.h"

static void write_one(struct prometheus *out, const char *name, const char *type, const char *help,
                      double value)
{
    prometheus_family(out, name, type, help);
    prometheus_sample(out, "", value);
}

static double cpu_seconds(void)
{
    struct timespec used = {0};
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &used);
    return (double)used.tv_sec + (double)used.tv_nsec / 1e9;
}

static double resident_bytes(void)
{
    char line[128] = "";
    uint64_t pages = 0;
    FILE *file = fopen("/proc/self/statm", "re");
    if (file && fgets(line, sizeof line, file)) {
        struct span rest = span_of(line);
        span_take_word(&rest);
        decimal_parse(span_take_word(&rest), &pages);
    }
    if (file)
        fclose(file);
    return (double)pages * (double)sysconf(_SC_PAGESIZE);
}

static void write_process(struct prometheus *out, const struct overview *overview)
{
    const struct process_stats *process_stats = overview_process_stats(overview);
    prometheus_family(out, "build_info", "gauge", "The release, in the label.");
    prometheus_label(out, "version", RINGWAY_VERSION);
    prometheus_sample(out, "", 1);
    write_one(out, "start_time_seconds", "gauge", "When the proxy started.", overview->started_s);
    write_one(out, "ready", "gauge", "1 while /readyz answers 200.", overview_is_ready(overview));
    write_one(out, "workers", "gauge", "Worker threads.", process_stats->workers);
    write_one(out, "cpu_seconds_total", "counter", "CPU time of the process.", cpu_seconds());
    write_one(out, "resident_memory_bytes", "gauge", "Resident memory.", resident_bytes());
    write_one(out, "buffer_bytes", "gauge", "Memory for requests and replies, in use or spare.",
              (double)budget.held_bytes);
    write_one(out, "buffer_peak_bytes", "gauge", "The most that buffers have held.",
              (double)budget.peak_bytes);
    write_one(out, "buffer_limit_bytes", "gauge", "The setting max_memory.",
              (double)budget.limit_bytes);
    write_one(out, "clients_limit", "gauge", "How many clients may be connected.",
              (double)process_stats->clients_limit);
    write_one(out, "clients", "gauge", "Connected clients.", (double)process_stats->clients_now);
    write_one(out, "clients_accepted_total", "counter", "Clients that have connected.",
              (double)process_stats->clients_ever);
    write_one(out, "log_dropped_lines_total", "counter",
              "Lines of the log that were lost because stderr was full or closed.",
              (double)log_dropped_lines());
}

static void write_limits(struct prometheus *out)
{
    prometheus_family(out, "limit_reached_total", "counter", "How often each limit was reached.");
    for (enum limit limit = LIMIT_NONE + 1; limit < LIMIT_COUNT; limit++) {
        prometheus_label(out, "limit", limit_name(limit));
        prometheus_sample(out, "", (double)limit_total(limit));
    }
}

static void write_reloads(struct prometheus *out, const struct reload_record *reloads)
{
    prometheus_family(out, "reloads_total", "counter", "Reloads of the file.");
    prometheus_label(out, "result", "done");
    prometheus_sample(out, "", (double)reloads->done);
    prometheus_label(out, "result", "refused");
    prometheus_sample(out, "", (double)reloads->refused);
    write_one(out, "last_reload_successful", "gauge", "0 if the file was refused when last read.",
              !reloads->last_refused);
    write_one(out, "last_reload_timestamp_seconds", "gauge", "When the file was last read.",
              reloads->last_date_s);
}

static void write_rings(struct prometheus *out, const struct figures *figures)
{
    prometheus_family(out, "ring_info", "gauge",
                      "The ring's fingerprint, the same in proxies that place keys alike.");
    for (size_t i = 0; i < figures->pool_count; i++) {
        const struct pool *pool = figures->pools[i].pool;
        if (!pool)
            continue;
        prometheus_label(out, "pool", pool->config->name);
        prometheus_label(out, "fingerprint", pool_distribution(pool)->fingerprint);
        prometheus_label(out, "dialect",
                         distribution_dialect_name(pool->config->distribution.dialect));
        prometheus_sample(out, "", 1);
    }
}

static void write_routing(struct prometheus *out, const struct figures *figures)
{
    prometheus_family(
        out, "routing_info", "gauge",
        "A hash of the ring, replicas, failover and prefixes, on which proxies must agree.");
    for (size_t i = 0; i < figures->pool_count; i++) {
        if (!figures->pools[i].pool)
            continue;
        prometheus_label(out, "pool", figures->pools[i].config->name);
        prometheus_label(out, "routing_fingerprint", figures->pools[i].routing.text);
        prometheus_sample(out, "", 1);
    }
}

enum pool_gauge {
    SERVERS,
    HANDOFFS,
    HANDOFF_LEFT,
    SWEEPING,
    SWEEP_FOUND,
    SWEEP_MOVED,
    WAITING,
    GAUGES
};

static double pool_gauge(const struct pool_figures *figures, enum pool_gauge gauge)
{
    const double values[GAUGES] = {
        [SERVERS] = figures->pool ? (double)figures->pool->server_count : 0,
        [HANDOFFS] = (double)figures->open_handoffs,
        [HANDOFF_LEFT] = figures->handoff_left_s,
        [SWEEPING] = figures->sweep.server != NULL,
        [SWEEP_FOUND] = (double)figures->sweep.found,
        [SWEEP_MOVED] = (double)figures->sweep.moved,
        [WAITING] = figures->waiting != NULL,
    };
    return values[gauge];
}

static void write_pools(struct prometheus *out, const struct figures *figures)
{
    static const char *const families[GAUGES][2] = {
        [SERVERS] = {"ring_servers", "Servers on the ring."},
        [HANDOFFS] = {"handoffs_open", "Changes of the ring whose keys are still moving."},
        [HANDOFF_LEFT] = {"handoff_remaining_seconds", "What is left of the newest handoff."},
        [SWEEPING] = {"sweep_running", "1 while a server of the pool is being swept."},
        [SWEEP_FOUND] = {"sweep_found_keys", "Keys that the running sweep has to move."},
        [SWEEP_MOVED] = {"sweep_moved_keys", "Keys that the running sweep has moved."},
        [WAITING] = {"change_waiting", "1 while a change of the pool waits for a new server."},
    };
    for (enum pool_gauge gauge = 0; gauge < GAUGES; gauge++) {
        prometheus_family(out, families[gauge][0], "gauge", families[gauge][1]);
        for (size_t i = 0; i < figures->pool_count; i++) {
            prometheus_label(out, "pool", figures->pools[i].config->name);
            prometheus_sample(out, "", pool_gauge(&figures->pools[i], gauge));
        }
    }
}

static void write_awaited(struct prometheus *out, const struct figures *figures)
{
    prometheus_family(out, "server_awaited", "gauge",
                      "1 for a new server that a change of its pool waits for.");
    for (size_t i = 0; i < figures->pool_count; i++) {
        const struct proposal *waiting = figures->pools[i].waiting;
        for (size_t j = 0; waiting && j < waiting->new_count; j++) {
            const struct new_server *server = &waiting->new_servers[j];
            if (!new_server_trouble(server))
                continue;
            prometheus_label(out, "pool", figures->pools[i].config->name);
            prometheus_label(out, "server", server_probe_address(server->probe)->text);
            prometheus_sample(out, "", 1);
        }
    }
}

void metrics_serve(const struct http_request *request)
{
    struct prometheus out = {0};
    struct figures figures;
    bool gathered = figures_gather(&figures, request->overview);
    if (gathered) {
        write_process(&out, request->overview);
        write_limits(&out);
        write_reloads(&out, &request->overview->reloads);
        write_rings(&out, &figures);
        write_routing(&out, &figures);
        write_pools(&out, &figures);
        write_awaited(&out, &figures);
        metrics_write_servers(&out, &figures);
    }
    if (gathered && !out.text.failed)
        http_request_answer(request, HTTP_OK, "text/plain; version=0.0.4; charset=utf-8",
                            text_span(&out.text));
    else
        http_request_refuse(request, HTTP_INTERNAL, "out of memory");
    figures_free(&figures);
    prometheus_free(&out);
}
