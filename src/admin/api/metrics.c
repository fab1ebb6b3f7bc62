#include "admin/api/metrics.h"

#include <stdio.h>
#include <time.h>
#include <unistd.h>

#include "base/core/decimal.h"
#include "base/core/limit.h"
#include "base/log/log.h"
#include "base/memory/budget.h"
#include "distribution/ring/dialect.h"

static void write_one(struct exposition *out, const char *name, const char *type, const char *help,
                      double value)
{
    exposition_family(out, name, type, help);
    exposition_sample(out, "", value);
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

static void write_process(struct exposition *out, const struct overview *overview)
{
    const struct census *census = overview_census(overview);
    exposition_family(out, "build_info", "gauge", "The release, in the label.");
    exposition_label(out, "version", RINGWAY_VERSION);
    exposition_sample(out, "", 1);
    write_one(out, "start_time_seconds", "gauge", "When the proxy started.", overview->started_s);
    write_one(out, "ready", "gauge", "1 until it is told to stop.", !overview->stopping);
    write_one(out, "workers", "gauge", "Worker threads.", census->workers);
    write_one(out, "cpu_seconds_total", "counter", "CPU time of the process.", cpu_seconds());
    write_one(out, "resident_memory_bytes", "gauge", "Resident memory.", resident_bytes());
    write_one(out, "buffer_bytes", "gauge", "Memory for requests and replies, in use or spare.",
              (double)budget.held_bytes);
    write_one(out, "buffer_peak_bytes", "gauge", "The most that buffers have held.",
              (double)budget.peak_bytes);
    write_one(out, "buffer_limit_bytes", "gauge", "The setting max_memory.",
              (double)budget.limit_bytes);
    write_one(out, "clients_limit", "gauge", "How many clients may be connected.",
              (double)census->clients_limit);
    write_one(out, "clients", "gauge", "Connected clients.", (double)census->clients_now);
    write_one(out, "clients_accepted_total", "counter", "Clients that have connected.",
              (double)census->clients_ever);
    write_one(out, "log_dropped_lines_total", "counter",
              "Lines of the log that were lost because stderr was full or closed.",
              (double)log_dropped_lines());
}

static void write_limits(struct exposition *out)
{
    exposition_family(out, "limit_reached_total", "counter", "How often each limit was reached.");
    for (enum limit limit = LIMIT_NONE + 1; limit < LIMIT_COUNT; limit++) {
        exposition_label(out, "limit", limit_name(limit));
        exposition_sample(out, "", (double)limit_total(limit));
    }
}

static void write_reloads(struct exposition *out, const struct reloads *reloads)
{
    exposition_family(out, "reloads_total", "counter", "Reloads of the file.");
    exposition_label(out, "result", "done");
    exposition_sample(out, "", (double)reloads->done);
    exposition_label(out, "result", "refused");
    exposition_sample(out, "", (double)reloads->refused);
    write_one(out, "last_reload_successful", "gauge", "0 if the file was refused when last read.",
              !reloads->last_refused);
    write_one(out, "last_reload_timestamp_seconds", "gauge", "When the file was last read.",
              reloads->last_date_s);
}

static void write_rings(struct exposition *out, const struct figures *figures)
{
    exposition_family(out, "ring_info", "gauge",
                      "The ring's fingerprint, the same in proxies that place keys alike.");
    for (size_t i = 0; i < figures->pool_count; i++) {
        const struct pool *pool = figures->pools[i].pool;
        if (!pool)
            continue;
        exposition_label(out, "pool", pool->config->name);
        exposition_label(out, "fingerprint", ring_fingerprint(pool->ring));
        exposition_label(out, "dialect", dialect_name(pool->config->ring.dialect));
        exposition_sample(out, "", 1);
    }
}

enum pool_gauge { SERVERS, HANDOFFS, HANDOFF_LEFT, SWEEPING, SWEEP_FOUND, SWEEP_MOVED, GAUGES };

static double pool_gauge(const struct pool_figures *figures, enum pool_gauge gauge)
{
    const double values[GAUGES] = {
        [SERVERS] = figures->pool ? (double)figures->pool->server_count : 0,
        [HANDOFFS] = (double)figures->open_handoffs,
        [HANDOFF_LEFT] = figures->handoff_left_s,
        [SWEEPING] = figures->sweep.server != NULL,
        [SWEEP_FOUND] = (double)figures->sweep.found,
        [SWEEP_MOVED] = (double)figures->sweep.moved,
    };
    return values[gauge];
}

static void write_pools(struct exposition *out, const struct figures *figures)
{
    static const char *const families[GAUGES][2] = {
        [SERVERS] = {"ring_servers", "Servers on the ring."},
        [HANDOFFS] = {"handoffs_open", "Changes of the ring whose keys are still moving."},
        [HANDOFF_LEFT] = {"handoff_remaining_seconds", "What is left of the newest handoff."},
        [SWEEPING] = {"sweep_running", "1 while a server of the pool is being swept."},
        [SWEEP_FOUND] = {"sweep_found_keys", "Keys that the running sweep has to move."},
        [SWEEP_MOVED] = {"sweep_moved_keys", "Keys that the running sweep has moved."},
    };
    for (enum pool_gauge gauge = 0; gauge < GAUGES; gauge++) {
        exposition_family(out, families[gauge][0], "gauge", families[gauge][1]);
        for (size_t i = 0; i < figures->pool_count; i++) {
            exposition_label(out, "pool", figures->pools[i].config->name);
            exposition_sample(out, "", pool_gauge(&figures->pools[i], gauge));
        }
    }
}

void metrics_serve(const struct visit *visit)
{
    struct exposition out = {0};
    struct figures figures;
    bool gathered = figures_gather(&figures, visit->overview);
    if (gathered) {
        write_process(&out, visit->overview);
        write_limits(&out);
        write_reloads(&out, &visit->overview->reloads);
        write_rings(&out, &figures);
        write_pools(&out, &figures);
        metrics_write_servers(&out, &figures);
    }
    if (gathered && !out.text.failed)
        visit_answer(visit, HTTP_OK, "text/plain; version=0.0.4; charset=utf-8",
                     text_span(&out.text));
    else
        visit_refuse(visit, HTTP_INTERNAL, "out of memory");
    figures_free(&figures);
    exposition_free(&out);
}
