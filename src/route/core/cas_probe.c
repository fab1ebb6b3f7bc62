#include "route/core/cas_probe.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/core/clock.h"
#include "base/core/decimal.h"
#include "base/core/random.h"
#include "route/core/direct.h"

enum { STEP_STORE, STEP_READ, STEP_DELETE, STEP_STATS, STEP_COUNT };

struct probe_step {
    struct request request;
    struct cas_probe *probe;
};

struct cas_probe {
    const struct pool *pool;
    struct server *server;
    cas_probe_callback *done;
    void *argument;
    uint64_t disconnections;
    size_t unanswered;
    /* The server had no orphan when the probe began, so no abandoned write can still raise the
     * counter. */
    bool no_orphans;
    bool has_counter;
    bool has_times;
    struct cas_probe_result result;
    struct text failure;
    char key[CAS_PROBE_KEY_BYTES];
    struct probe_step steps[STEP_COUNT];
};

void cas_probe_make_key(char key[CAS_PROBE_KEY_BYTES])
{
    snprintf(key, CAS_PROBE_KEY_BYTES, "ringway:survey:%016" PRIx64, random_number());
}

static bool find_stat(struct span lines, struct span name, uint64_t *number)
{
    while (lines.length) {
        struct span line = span_take_line(&lines);
        span_take_word(&line);
        if (span_equal(span_take_word(&line), name))
            return decimal_parse(span_take_word(&line), number);
    }
    return false;
}

static void finish(struct cas_probe *probe)
{
    struct server *server = probe->server;
    if (probe->has_counter && probe->has_times) {
        history_update_watermarks(&probe->pool->history, server, &probe->result);
        if (probe->no_orphans)
            health_update_watermark(&server->health, &probe->result);
        server->probed_at = probe->disconnections;
        probe->done(probe->argument, NULL);
    } else {
        if (probe->failure.length == 0)
            text_printf(&probe->failure, "SERVER_ERROR %s: cannot learn its CAS counter\r\n",
                        server->address.text);
        struct reply failure = reply_of_line(
            REPLY_FAILED, probe->failure.failed ? OUT_OF_MEMORY_LINE : text_span(&probe->failure));
        probe->done(probe->argument, &failure);
    }
    text_free(&probe->failure);
    free(probe);
}

static void on_reply(struct request *request, const struct reply *reply)
{
    struct cas_probe *probe = CONTAINER_OF(request, struct probe_step, request)->probe;
    struct cas_probe_result *result = &probe->result;
    if (reply->kind == REPLY_VALUE) {
        probe->has_counter = true;
        result->cas_counter = reply->cas;
    } else if (reply->kind == REPLY_REPORT) {
        probe->has_times = find_stat(reply->line, SPAN("time"), &result->started) &&
                           find_stat(reply->line, SPAN("uptime"), &result->uptime_s);
        result->started -= result->uptime_s;
    } else if (reply->kind == REPLY_FAILED && probe->failure.length == 0) {
        text_append(&probe->failure, reply->line);
    }
    if (--probe->unanswered == 0)
        finish(probe);
}

void cas_probe_start(struct router *router, const struct pool *pool, struct server *server,
                     cas_probe_callback *done, void *argument)
{
    static const enum verb verbs[STEP_COUNT] = {VERB_SET, VERB_GETS, VERB_DELETE, VERB_STATS};
    struct cas_probe *probe = malloc(sizeof *probe);
    if (!probe) {
        done(argument, &(struct reply){REPLY_FAILED, OUT_OF_MEMORY_LINE});
        return;
    }
    *probe = (struct cas_probe){pool, server, done, argument, server->disconnections, STEP_COUNT};
    probe->result.asked_ms = clock_now_ms();
    probe->no_orphans = server->health.orphan_count == 0;
    cas_probe_make_key(probe->key);
    for (size_t i = 0; i < STEP_COUNT; i++) {
        struct command command = {.verb = verbs[i],
                                  .expiry = i == STEP_STORE ? CAS_PROBE_KEY_EXPIRY_S : 0};
        if (i != STEP_STATS)
            command.key = span_of(probe->key);
        probe->steps[i] =
            (struct probe_step){{.command = command, .done = on_reply, .disposable = true}, probe};
    }
    for (size_t i = 0; i < STEP_COUNT; i++) {
        /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): only the last reply frees the probe */
        direct_send_on_connection(router, server, 0, &probe->steps[i].request);
    }
}
