#include "cli/remote/status.h"

#include <time.h>

#include "cli/core/print.h"
#include "cli/remote/describe.h"

static void append_age(struct text *text, const json_t *reload)
{
    describe_duration(text, (double)time(NULL) - remote_number(reload, "time"));
    text_append(text, SPAN(" ago"));
}

static void append_reloads(struct text *text, const json_t *status)
{
    const json_t *counts = json_object_get(status, "reloads");
    const json_t *reload = json_object_get(status, "last_reload");
    const json_t *change = json_object_get(status, "last_change");
    if (*remote_string(status, "config")) {
        text_append(text, SPAN("file "));
        describe_member(text, status, "config");
        text_printf(text, "; reloads: %.0f done, %.0f refused\n", remote_number(counts, "done"),
                    remote_number(counts, "refused"));
    }
    if (json_is_object(reload)) {
        text_append(text, SPAN("last reload: "));
        describe_member(text, reload, "result");
        text_append(text, SPAN(", "));
        append_age(text, reload);
        text_append(text, SPAN("\n"));
        describe_lines(text, json_object_get(reload, "errors"), "  ");
        describe_lines(text, json_object_get(reload, "warnings"), "  ");
    }
    if (json_is_object(change)) {
        text_append(text, SPAN("last change of a ring: by "));
        describe_member(text, change, "cause");
        text_append(text, SPAN(", "));
        append_age(text, change);
        text_append(text, SPAN("\n"));
        describe_moves(text, change, "  ");
    }
}

static void append_progress(struct text *text, const json_t *pool)
{
    const json_t *handoff = json_object_get(pool, "handoff");
    const json_t *sweep = json_object_get(pool, "sweep");
    if (remote_number(handoff, "open") > 0) {
        text_printf(text, "handoff: %.0f open, ", remote_number(handoff, "open"));
        describe_duration(text, remote_number(handoff, "seconds_left"));
        text_append(text, SPAN(" left\n"));
    }
    if (json_is_object(sweep)) {
        text_append(text, SPAN("sweep of "));
        describe_member(text, sweep, "server");
        text_printf(text, ": %.0f of %.0f keys moved\n", remote_number(sweep, "keys_moved"),
                    remote_number(sweep, "keys_found"));
    }
}

static void append_server(struct text *text, const json_t *server)
{
    struct text state = {0};
    describe_member(&state, server, "state");
    text_printf(text, "  %-7s %6.2f%% %11.0f %11.0f %10.0f %7.0f  ", text_string(&state),
                100 * remote_number(server, "share"), remote_number(server, "requests"),
                remote_number(server, "hits"), remote_number(server, "misses"),
                remote_number(server, "errors"));
    describe_server(text, server);
    text_append(text, SPAN("\n"));
    text->failed |= state.failed;
    text_free(&state);
}

static void append_pool(struct text *text, const json_t *pool)
{
    const json_t *servers = json_object_get(pool, "servers");
    text_append(text, SPAN("\npool "));
    describe_member(text, pool, "name");
    if (!*remote_string(pool, "fingerprint")) {
        text_append(text, SPAN(": no server has been discovered yet\n"));
        return;
    }
    text_append(text, SPAN(": dialect "));
    describe_member(text, pool, "dialect");
    if (remote_number(pool, "replicas") > 1)
        text_printf(text, ", %.0f replicas", remote_number(pool, "replicas"));
    text_append(text, SPAN(", fingerprint "));
    describe_member(text, pool, "fingerprint");
    if (*remote_string(pool, "routing_fingerprint"))
        text_append(text, SPAN("\nrouting fingerprint "));
    describe_member(text, pool, "routing_fingerprint");
    text_append(text, SPAN("\n"));
    describe_waiting(text, pool);
    append_progress(text, pool);
    text_printf(text, "  %-7s %7s %11s %11s %10s %7s  server\n", "state", "share", "requests",
                "hits", "misses", "errors");
    for (size_t i = 0; i < json_array_size(servers); i++)
        append_server(text, json_array_get(servers, i));
}

static int print_status(struct remote *remote, const struct arguments *arguments)
{
    json_t *status = remote_status(remote);
    if (!status)
        return remote_print_error(remote);
    if (arguments->json)
        return print_json(status);
    const json_t *pools = json_object_get(status, "pools");
    double workers = remote_number(status, "workers");
    struct text text = {0};
    describe_proxy(&text, status);
    text_printf(&text, ", %.0f worker%s, pid %.0f\n", workers, describe_plural(workers),
                remote_number(status, "pid"));
    append_reloads(&text, status);
    for (size_t i = 0; i < json_array_size(pools); i++)
        append_pool(&text, json_array_get(pools, i));
    json_decref(status);
    return print_text(&text, stdout);
}

static int print_readiness(struct remote *remote, const struct arguments *arguments)
{
    bool ready = false;
    if (!remote_ready(remote, &ready))
        return remote_print_error(remote);
    puts(ready ? "ready" : "not ready: the proxy is draining, or waits for discovery");
    return ready ? STATUS_DONE : STATUS_FAILED;
}

int status_run(const struct arguments *arguments)
{
    return remote_run(arguments, false, arguments->ready ? print_readiness : print_status);
}
