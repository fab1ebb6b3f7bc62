#include "admin/routes.h"

#include "admin/access.h"
#include "admin/api/keys.h"
#include "admin/api/metrics.h"
#include "admin/api/page.h"
#include "admin/api/reload.h"
#include "admin/api/status.h"

static void serve_health(const struct http_request *request)
{
    http_request_answer(request, HTTP_OK, "text/plain", SPAN("ok\n"));
}

static void serve_readiness(const struct http_request *request)
{
    char line[sizeof "draining\n"];
    snprintf(line, sizeof line, "%s\n", overview_state(request->overview));
    http_request_answer(request, overview_is_ready(request->overview) ? HTTP_OK : HTTP_SERVUNAVAIL,
                        "text/plain", span_of(line));
}

static const struct route {
    const char *path;
    void (*serve)(const struct http_request *request);
    bool guarded; /* access_grant must allow the request */
    bool acts;    /* it changes something, so it takes POST, not GET */
    /* It is served only after every worker has responded. A route that waits for a worker must set
     * this, or a stuck worker would stop the control thread too. */
    bool needs_workers;
} routes[] = {
    {"/", page_serve},
    {"/ring", page_serve_ring},
    {"/preview", page_serve_preview},
    {"/healthz", serve_health, .needs_workers = true},
    {"/readyz", serve_readiness},
    {"/metrics", metrics_serve},
    {"/status", status_serve},
    {"/locate", keys_serve_location, .guarded = true},
    {"/hotkeys", keys_serve_hottest, .guarded = true, .needs_workers = true},
    {"/reload", reload_serve, .guarded = true, .acts = true, .needs_workers = true},
};

static bool takes_method(const struct route *route, struct span method)
{
    if (route->acts)
        return span_equal(method, SPAN("POST"));
    return span_equal(method, SPAN("GET")) || span_equal(method, SPAN("HEAD"));
}

static void serve_if_workers_respond(const struct route *route, const struct http_request *request)
{
    struct overview *overview = request->overview;
    struct http_connection *connection = request->connection;
    if (!connection->was_postponed) {
        http_connection_postpone(connection);
        overview->check_workers(overview, &connection->owner->resume);
    } else if (*overview->stuck_worker) {
        http_request_refuse(request, HTTP_SERVUNAVAIL, "worker %zu does not respond",
                            *overview->stuck_worker);
    } else {
        route->serve(request);
    }
}

static void follow(const struct route *route, const struct http_request *request)
{
    if (!takes_method(route, http_request_message(request)->method)) {
        http_request_add_header(request, "Allow", route->acts ? "POST" : "GET, HEAD");
        http_request_refuse(request, HTTP_BADMETHOD, "%s takes %s", route->path,
                            route->acts ? "POST" : "GET");
    } else if (!route->guarded || access_grant(request)) {
        if (route->needs_workers)
            serve_if_workers_respond(route, request);
        else
            route->serve(request);
    }
}

void routes_serve(const struct http_request *request)
{
    const struct http_message *message = http_request_message(request);
    if (message->error) {
        http_request_refuse(request, (int)message->error_status, "%s", message->error);
        return;
    }
    for (size_t i = 0; i < COUNT_OF(routes); i++) {
        if (span_equal(message->path, span_of(routes[i].path))) {
            follow(&routes[i], request);
            return;
        }
    }
    http_request_refuse(request, HTTP_NOTFOUND,
                        "there is no such route; try /, /status or /metrics");
}
