#include "admin/access.h"

#include <strings.h>

#include "base/core/secret.h"
#include "net/locality.h"

static bool is_own_origin(struct span origin, struct span host)
{
    http_take_until(&origin, ':');
    return host.length && origin.length == strlen("//") + host.length &&
           span_starts_with(origin, SPAN("//")) &&
           strncasecmp(origin.data + strlen("//"), host.data, host.length) == 0;
}

/* Prefers Sec-Fetch-Site to Origin. A page cannot set that header, and it stays correct even if a
 * reverse proxy has changed Host. */
static bool is_from_another_site(const struct http_request *request)
{
    struct span site = http_request_header(request, "Sec-Fetch-Site");
    struct span origin = http_request_header(request, "Origin");
    if (site.data)
        return !span_equal(site, SPAN("same-origin")) && !span_equal(site, SPAN("none"));
    return origin.data && !is_own_origin(origin, http_request_header(request, "Host"));
}

static bool has_token(const struct http_request *request)
{
    struct span header = http_request_header(request, "Authorization");
    struct secret given;
    struct secret wanted;
    return http_is_word(span_take_word(&header), "Bearer") &&
           secret_make(&given, span_skip_spaces(header)) && secret_make(&wanted, request->token) &&
           secret_equal(&given, &wanted);
}

static bool has_local_peer(const struct http_request *request)
{
    struct endpoint peer = {.length = sizeof peer.local};
    return getpeername(request->connection->fd, &peer.any, &peer.length) == 0 &&
           endpoint_is_local(&peer);
}

/* Guards against DNS rebinding, in which another site points its own name at this machine. Host
 * must be an address, localhost or the configured host of `admin`. A request without Host passes,
 * because every browser sends the header. */
static bool has_local_host(const struct http_request *request)
{
    struct span host = http_request_header(request, "Host");
    struct address address;
    if (!host.data)
        return true;
    if (address_parse(&address, host, 1) != NULL)
        return false;
    return address.kind != ADDRESS_NAME || strcasecmp(address.host, "localhost") == 0 ||
           strcasecmp(address.host, request->own_host) == 0;
}

/* Returns why the request is forbidden, or NULL. The token itself is checked afterwards. */
static const char *reason_to_forbid(const struct http_request *request)
{
    if (is_from_another_site(request))
        return "a page of another site may not ask for this";
    if (request->trusted || request->token.length)
        return NULL;
    if (!has_local_peer(request))
        return "this is only for a peer on loopback; to allow others, set admin_token_file";
    if (!has_local_host(request))
        return "the Host header has a name that is not the proxy's; use localhost or an address, "
               "or set admin_token_file";
    return NULL;
}

bool access_grant(const struct http_request *request)
{
    const char *why_not = reason_to_forbid(request);
    if (why_not) {
        http_request_refuse(request, HTTP_FORBIDDEN, "%s", why_not);
        return false;
    }
    if (request->trusted || request->token.length == 0 || has_token(request))
        return true;
    http_request_add_header(request, "WWW-Authenticate", "Bearer realm=\"ringway\"");
    http_request_refuse(request, HTTP_UNAUTHORIZED,
                        "this needs the token in admin_token_file, sent as "
                        "\"Authorization: Bearer TOKEN\"");
    return false;
}
