#include "admin/routes.h"

#include "admin/access.h"
#include "admin/api/keys.h"
#include "admin/api/metrics.h"
#include "admin/api/page.h"
#include "admin/api/reload.h"
#include "admin/api/status.h"

static void serve_health(const struct visit *visit)
{
    visit_answer(visit, HTTP_OK, "text/plain", SPAN("ok\n"));
}

static void serve_readiness(const struct visit *visit)
{
    if (visit->overview->stopping)
        visit_answer(visit, HTTP_SERVUNAVAIL, "text/plain", SPAN("draining\n"));
    else
        visit_answer(visit, HTTP_OK, "text/plain", SPAN("ready\n"));
}

static const struct route {
    const char *path;
    void (*serve)(const struct visit *visit);
    bool guarded; /* by access.h */
    bool acts;    /* so it takes POST, not GET */
} routes[] = {
    {"/", page_serve},
    {"/ring", page_serve_ring},
    {"/preview", page_serve_preview},
    {"/healthz", serve_health},
    {"/readyz", serve_readiness},
    {"/metrics", metrics_serve},
    {"/status", status_serve},
    {"/locate", keys_serve_location, .guarded = true},
    {"/hotkeys", keys_serve_hottest, .guarded = true},
    {"/reload", trigger_reload, .guarded = true, .acts = true},
};

static void follow(const struct route *route, const struct visit *visit)
{
    unsigned methods = route->acts ? EVHTTP_REQ_POST : EVHTTP_REQ_GET | EVHTTP_REQ_HEAD;
    if (!(evhttp_request_get_command(visit->request) & methods)) {
        visit_add_header(visit, "Allow", route->acts ? "POST" : "GET, HEAD");
        visit_refuse(visit, HTTP_BADMETHOD, "%s takes %s", route->path,
                     route->acts ? "POST" : "GET");
    } else if (!route->guarded || access_grant(visit)) {
        route->serve(visit);
    }
}

void routes_serve(const struct visit *visit)
{
    const char *path = evhttp_uri_get_path(evhttp_request_get_evhttp_uri(visit->request));
    for (size_t i = 0; path && i < COUNT_OF(routes); i++) {
        if (strcmp(routes[i].path, path) == 0) {
            follow(&routes[i], visit);
            return;
        }
    }
    visit_refuse(visit, HTTP_NOTFOUND, "there is no such route; try /, /status or /metrics");
}
