#include "cli/inspect/check_connect.h"

#include <assert.h>
#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

#include "backend/backend.h"
#include "backend/failure.h"
#include "base/log/log.h"
#include "cli/core/print.h"
#include "control/discovery/discovery.h"
#include "os/descriptors.h"
#include "topology/topology.h"

/* The same time that a reload waits for a name to resolve. */
enum { LOOKUP_LIMIT_MS = 2000 };

struct probing {
    struct loop *loop;
    struct dns *dns;
    struct task discovered;
    struct probe *probes;
    size_t count;
    size_t open;
};

struct probe {
    struct probing *probing;
    const struct pool *pool;
    struct server *server;
    struct backend *backend; /* NULL until its name is resolved */
    struct request request;
    struct event limit;
    bool ended;
    bool passed;
    char verdict[256];
};

/* Records the probe's verdict. Only the first call for a probe has any effect. */
static void conclude(struct probe *probe, bool passed, const char *label, struct span detail)
{
    if (probe->ended)
        return;
    probe->ended = true;
    probe->passed = passed;
    snprintf(probe->verdict, sizeof probe->verdict, "%s%.*s", label, SPAN_ARGUMENTS(detail));
    event_del(&probe->limit);
    if (--probe->probing->open == 0)
        loop_stop(probe->probing->loop);
}

static void on_limit(evutil_socket_t fd, short events, void *argument)
{
    struct probe *probe = argument;
    conclude(probe, false, probe->backend ? "" : "cannot resolve it: ", SPAN("timed out"));
}

static void on_reply(struct request *request, const struct reply *reply)
{
    struct probe *probe = CONTAINER_OF(request, struct probe, request);
    struct span line = reply_text(reply);
    if (reply->kind == REPLY_VERSION)
        conclude(probe, true, "version ", span_after(line, strlen("VERSION ")));
    else if (reply->kind == REPLY_FAILED)
        conclude(probe, false, "", failure_cause(probe->server, reply));
    else
        conclude(probe, false, "it answered ", line);
}

static void ask_version(struct probe *probe)
{
    probe->backend = backend_create(probe->probing->loop, probe->server);
    if (!probe->backend) {
        conclude(probe, false, "", SPAN("out of memory"));
        return;
    }
    probe->request = (struct request){{VERB_VERSION}, on_reply, .urgent = true};
    loop_start_timer(&probe->limit, probe->pool->config->timeout_ms);
    backend_send(probe->backend, &probe->request);
}

static void on_resolved(void *argument, const struct dns_answer *answer)
{
    struct probe *probe = argument;
    if (answer->error)
        conclude(probe, false, "cannot resolve it: ", span_of(answer->error));
    if (probe->ended)
        return;
    struct endpoints endpoints = {.count = size_min(answer->count, SERVER_MAX_ENDPOINTS)};
    memcpy(endpoints.items, answer->endpoints, endpoints.count * sizeof endpoints.items[0]);
    server_set_endpoints(probe->server, &endpoints);
    ask_version(probe);
}

static void start(struct probing *probing, const struct pool *pool, struct server *server)
{
    struct probe *probe = &probing->probes[probing->count++];
    *probe = (struct probe){probing, pool, server};
    evtimer_assign(&probe->limit, probing->loop->base, on_limit, probe);
    if (server->address.kind == ADDRESS_NAME) {
        loop_start_timer(&probe->limit, LOOKUP_LIMIT_MS);
        dns_lookup(probing->dns, &server->address, on_resolved, probe);
    } else {
        ask_version(probe);
    }
}

/* False if memory ran out. */
static bool probe_all(struct probing *probing, const struct topology *topology)
{
    for (size_t i = 0; i < topology->pool_count; i++)
        probing->open += topology->pools[i].server_count;
    if (probing->open == 0)
        return true;
    if (!(probing->probes = calloc(probing->open, sizeof *probing->probes)))
        return false;
    assert(probing->count == 0);
    topology_activate(topology);
    for (size_t i = 0; i < topology->pool_count; i++) {
        for (size_t j = 0; j < topology->pools[i].server_count; j++)
            start(probing, &topology->pools[i], topology->pools[i].servers[j]);
    }
    loop_run(probing->loop);
    for (size_t i = 0; i < probing->count; i++) {
        if (probing->probes[i].backend)
            backend_retire(probing->probes[i].backend);
    }
    loop_stop(probing->loop);
    loop_run(probing->loop);
    return true;
}

static void print_verdict(const struct probe *probe, bool names_pool, const char *label,
                          const char *verdict)
{
    printf("%-6s  ", label);
    print_escaped(span_of(probe->server->address.text));
    if (names_pool)
        printf(" in pool %s", probe->pool->config->name);
    fputs(": ", stdout);
    print_escaped(span_of(verdict));
    putchar('\n');
}

/* Returns whether the server has passed. One that is too old fails only if the file asks for
 * replicas or a sweep, because handoff is on by default. */
static bool report_probe(const struct probe *probe, bool names_pool)
{
    const struct pool_config *config = probe->pool->config;
    char problem[COMPATIBILITY_PROBLEM_BYTES];
    bool too_old = compatibility_get_problem(&probe->server->compatibility, problem);
    if (too_old && (config->replicas > 1 || config->sweep)) {
        print_verdict(probe, names_pool, "FAILED", problem);
        return false;
    }
    print_verdict(probe, names_pool, probe->passed ? "ok" : "FAILED", probe->verdict);
    if (too_old)
        print_verdict(probe, names_pool, "note", problem);
    return probe->passed;
}

static int report(const struct probing *probing, bool names_pools)
{
    size_t failed = 0;
    for (size_t i = 0; i < probing->count; i++)
        failed += !report_probe(&probing->probes[i], names_pools);
    if (!failed)
        return STATUS_DONE;
    fflush(stdout);
    return print_error(STATUS_FAILED, "%zu of %zu server%s failed", failed, probing->count,
                       text_plural(probing->count));
}

static void on_discovered(struct task *task)
{
    loop_stop(CONTAINER_OF(task, struct probing, discovered)->loop);
}

/* Builds a topology that includes the discovered servers. Returns NULL if memory ran out. */
static struct topology *discover(struct probing *probing, struct config *written)
{
    struct discovery *discovery =
        discovery_create(probing->loop, probing->dns, &probing->discovered);
    if (!discovery)
        return NULL;
    discovery_prepare(discovery, written, &probing->discovered);
    loop_run(probing->loop);
    struct config *config = discovery_merge(discovery, written);
    discovery_destroy(discovery);
    struct topology *topology = config ? topology_create(config, NULL, 0) : NULL;
    config_release(config);
    return topology;
}

/* Prints the warnings of discovery as failures. Each is cut at its last semicolon, because the rest
 * says what a running proxy would do next. */
static void report_discovery(struct span warnings)
{
    while (warnings.length) {
        struct span line = span_take_line(&warnings);
        const char *end = memrchr(line.data, ';', line.length);
        if (end)
            line = span_between(line.data, end);
        printf("FAILED  %.*s\n", SPAN_ARGUMENTS(line));
    }
}

static int run(struct probing *probing, struct config *written)
{
    struct text warnings = {0};
    log_capture(&warnings);
    struct topology *topology = discover(probing, written);
    bool discovered = warnings.length == 0 && !warnings.failed;
    report_discovery(text_span(&warnings));
    int status = topology && probe_all(probing, topology)
                     ? report(probing, written->pool_count > 1)
                     : print_error(STATUS_FAILED, "out of memory");
    dns_destroy(probing->dns);
    free(probing->probes);
    topology_release(topology);
    log_capture(NULL);
    text_free(&warnings);
    return discovered ? status : STATUS_FAILED;
}

int check_connect(struct config *written)
{
    descriptors_raise_limit(); /* all servers are connected to at the same time */
    signal(SIGPIPE, SIG_IGN);
    struct probing probing = {.loop = loop_create(), .discovered.run = on_discovered};
    if (!probing.loop)
        return print_error(STATUS_FAILED, "cannot connect: %s", strerror(errno));
    const char *error = NULL;
    probing.dns = dns_create(probing.loop, &written->proxy.resolver, &error);
    int status = probing.dns ? run(&probing, written)
                             : print_error(STATUS_FAILED, "cannot use DNS: %s", error);
    loop_destroy(probing.loop);
    return status;
}
