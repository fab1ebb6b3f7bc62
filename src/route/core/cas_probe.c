#include "route/core/cas_probe.h"

#include <stdlib.h>

#include "base/core/clock.h"
#include "base/core/decimal.h"
#include "base/log/log.h"
#include "route/core/direct.h"
#include "route/core/own_keys.h"

/* The item is stored twice. When memcached 1.6.38 refuses an `ms`, it has already drawn a CAS for
 * it, and gives that old number to the next set on the connection. The first store uses it up. */
enum {
    STEP_FIRST_STORE,
    STEP_FIRST_DELETE,
    STEP_STORE,
    STEP_READ,
    STEP_DELETE,
    STEP_STATS,
    STEP_COUNT
};

struct probe_step {
    struct request request;
    struct cas_probe *probe;
};

struct cas_probe {
    struct router *router;
    struct cas_probe *next; /* in the router's list */
    const struct pool *pool;
    struct server *server;
    const struct command *sample;
    /* Whoever started the probe comes first. */
    struct cas_probe_waiter starter;
    struct cas_probe_waiter **waiters_end;
    uint64_t disconnections;
    size_t unanswered;
    /* The server had no orphan when the probe began, so no abandoned write can still raise the
     * counter. */
    bool no_orphans;
    bool refused;
    bool has_counter;
    bool has_times;
    struct cas_probe_result result;
    struct text failure;
    char key[OWN_KEY_BYTES];
    struct probe_step steps[STEP_COUNT];
};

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

static void tell_waiters(struct cas_probe *probe, const struct reply *failure)
{
    struct cas_probe **link = &probe->router->cas_probes;
    while (*link != probe)
        link = &(*link)->next;
    *link = probe->next;
    for (struct cas_probe_waiter *waiter = &probe->starter, *next; waiter; waiter = next) {
        next = waiter->next;
        waiter->done(waiter->argument, failure);
    }
    text_free(&probe->failure);
    free(probe);
}

static void finish(struct cas_probe *probe)
{
    struct server *server = probe->server;
    if (!(probe->has_counter || probe->refused) || !probe->has_times) {
        if (probe->failure.length == 0)
            text_printf(&probe->failure, "SERVER_ERROR %s: cannot learn its CAS counter\r\n",
                        server->address.text);
        struct reply failure = reply_of_line(
            REPLY_FAILED, probe->failure.failed ? OUT_OF_MEMORY_LINE : text_span(&probe->failure));
        tell_waiters(probe, &failure);
        return;
    }
    if (!probe->has_counter)
        log_write(LOG_WARNING, "%sserver %s has no room for the item that shows its CAS counter",
                  probe->pool->log_prefix, server->address.text);
    history_update_watermarks(&probe->pool->history, server, &probe->result);
    if (probe->no_orphans)
        health_update_watermark(&server->health, &probe->result);
    server->probed_at = probe->disconnections;
    tell_waiters(probe, NULL);
}

static void send_steps(struct cas_probe *probe, struct slice value, size_t count);

/* Leaves off as much of the value as the probe's key is longer, so that both items take the same
 * room. */
static void store_sample(struct cas_probe *probe)
{
    struct slice value = probe->sample->value;
    size_t key_bytes = probe->steps[STEP_STORE].request.command.key.length;
    size_t extra_bytes = key_bytes - size_min(key_bytes, probe->sample->key.length);
    value.bytes.length -= size_min(value.bytes.length, extra_bytes);
    probe->sample = NULL;
    send_steps(probe, value, STEP_STATS);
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
    } else if (reply->kind == REPLY_SERVER_ERROR && request->command.verb == VERB_SET) {
        probe->refused = true;
    } else if (reply->kind == REPLY_FAILED && probe->failure.length == 0) {
        text_append(&probe->failure, reply->line);
    }
    if (--probe->unanswered > 0)
        return;
    if (probe->refused && !probe->has_counter && probe->sample)
        store_sample(probe);
    else
        finish(probe);
}

/* Sends the first `count` steps. */
static void send_steps(struct cas_probe *probe, struct slice value, size_t count)
{
    static const enum verb verbs[STEP_COUNT] = {VERB_SET,  VERB_DELETE, VERB_SET,
                                                VERB_GETS, VERB_DELETE, VERB_STATS};
    struct span key = own_key_random(probe->key);
    struct router *router = probe->router;
    struct server *server = probe->server;
    probe->unanswered = count;
    for (size_t i = 0; i < count; i++) {
        struct command command = {.verb = verbs[i], .key = i == STEP_STATS ? SPAN("") : key};
        if (verbs[i] == VERB_SET) {
            command.value = value;
            command.expiry = CAS_PROBE_KEY_EXPIRY_S;
        }
        probe->steps[i] =
            (struct probe_step){{.command = command, .done = on_reply, .disposable = true}, probe};
    }
    for (size_t i = 0; i < count; i++) {
        /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): only the last reply frees the probe */
        direct_send_on_connection(router, server, 0, &probe->steps[i].request);
    }
}

void cas_probe_start(struct router *router, const struct pool *pool, struct server *server,
                     const struct command *sample, cas_probe_callback *done, void *argument)
{
    struct cas_probe *probe = malloc(sizeof *probe);
    if (!probe) {
        done(argument, &(struct reply){REPLY_FAILED, OUT_OF_MEMORY_LINE});
        return;
    }
    *probe = (struct cas_probe){router, router->cas_probes, pool, server, sample, {done, argument}};
    probe->waiters_end = &probe->starter.next;
    probe->disconnections = server->disconnections;
    probe->no_orphans = server->health.orphan_count == 0;
    probe->result = (struct cas_probe_result){clock_now_ms(), WATERMARK_UNKNOWN};
    router->cas_probes = probe;
    send_steps(probe, (struct slice){0}, STEP_COUNT);
}

bool cas_probe_join(struct router *router, const struct server *server,
                    struct cas_probe_waiter *waiter)
{
    struct cas_probe *probe = router->cas_probes;
    while (probe && probe->server != server)
        probe = probe->next;
    if (!probe)
        return false;
    waiter->next = NULL;
    *probe->waiters_end = waiter;
    probe->waiters_end = &waiter->next;
    return true;
}
