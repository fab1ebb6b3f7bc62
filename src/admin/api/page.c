#include "admin/api/page.h"

#include <openssl/evp.h>

#include "admin/api/page_document.h"
#include "base/core/clock.h"
#include "render/picture.h"
#include "render/preview.h"

/* Previews are rate-limited, because anyone may ask for them and the control thread must also
 * handle reloads and probes. After a burst of PREVIEW_BURST_US, they get 1/PREVIEW_PARTS of the
 * thread's time. Elapsed time is counted rather than CPU time, because under a CPU quota a little
 * work can block the thread for long. */
enum { PREVIEW_BURST_US = 500000, PREVIEW_PARTS = 4 };

/* Each preview moves this time forward by PREVIEW_PARTS times its duration. Previews are refused
 * while the time is too far in the future. */
static uint64_t previews_charged_until_us;

static void append_source(struct text *policy, const char *directive, const unsigned char *digest)
{
    unsigned char base64[2 * PAGE_DIGEST_BYTES];
    EVP_EncodeBlock(base64, digest, PAGE_DIGEST_BYTES);
    text_printf(policy, "; %s 'sha256-%s'", directive, (const char *)base64);
}

void page_serve(const struct http_request *request)
{
    struct text policy = {0};
    text_append(&policy, SPAN("default-src 'none'; connect-src 'self'; img-src data:; "
                              "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"));
    append_source(&policy, "style-src", page_style_digest);
    append_source(&policy, "script-src", page_script_digest);
    if (policy.failed) {
        http_request_answer_json(request, HTTP_INTERNAL, NULL);
    } else {
        http_request_add_header(request, "Content-Security-Policy", text_string(&policy));
        http_request_answer(request, HTTP_OK, "text/html; charset=utf-8",
                            (struct span){(const char *)page_document, page_document_bytes});
    }
    text_free(&policy);
}

/* Returns the pool that the query names, or the first pool if it names none. If there is no such
 * pool, it answers the request and returns NULL. */
static const struct pool *choose_pool(const struct http_request *request)
{
    const struct topology *topology = overview_topology(request->overview);
    const struct pool *pool = topology->pool_count ? topology->pools : NULL;
    struct text name = {0};
    if (http_request_parameter(request, "pool", 0, &name)) {
        pool = topology_find_pool(topology, text_string(&name));
        if (!pool)
            http_request_refuse(request, HTTP_NOTFOUND, "no pool \"%s\" has a ring",
                                text_string(&name));
    } else if (!pool) {
        http_request_refuse(request, HTTP_NOTFOUND, "no pool has a ring yet");
    }
    text_free(&name);
    return pool;
}

static void append_colour(json_t **servers, const struct address *address)
{
    json_append_item(servers, json_pack("{s:o, s:s}", "address", json_of_string(address->text),
                                        "colour", picture_colour(address).text));
}

/* The colour of each server, including the servers that only `before` has, since the page still
 * names them. */
static json_t *colours_json(const struct pool *pool, const struct distribution *before)
{
    json_t *servers = json_array();
    for (size_t i = 0; i < pool->server_count; i++)
        append_colour(&servers, &pool->servers[i]->address);
    for (size_t i = 0; before && i < before->member_count; i++) {
        const struct address *address = &before->members[i].address;
        if (!placement_find(pool->placement, address))
            append_colour(&servers, address);
    }
    return servers;
}

void page_serve_ring(const struct http_request *request)
{
    const struct pool *pool = choose_pool(request);
    if (!pool)
        return;
    const struct pool_change *change =
        reload_record_find_change(&request->overview->reloads, pool->config->name);
    const struct distribution *before = change ? change->before : NULL;
    const struct distribution *distribution = pool_distribution(pool);
    struct text svg = {0};
    picture_draw(&svg, distribution, before);
    http_request_answer_json(request, HTTP_OK,
                             json_pack("{s:s, s:s, s:o, s:s}", "pool", pool->config->name,
                                       "fingerprint", distribution->fingerprint, "servers",
                                       colours_json(pool, before), "svg",
                                       svg.failed ? NULL : text_string(&svg)));
    text_free(&svg);
}

static void answer_preview(const struct http_request *request, const struct pool *pool,
                           struct span changes)
{
    struct preview preview;
    if (preview_setup(&preview, overview_topology(request->overview)->config, pool->config,
                      pool_distribution(pool), changes))
        http_request_answer_json(request, HTTP_OK, preview_json(&preview));
    else
        http_request_answer_json(request, HTTP_UNPROCESSABLE, preview_refusal_json(&preview));
    preview_teardown(&preview);
}

static void answer_within_allowance(const struct http_request *request, const struct pool *pool,
                                    struct span changes)
{
    uint64_t now_us = clock_now_us();
    if (previews_charged_until_us > now_us + (uint64_t)PREVIEW_PARTS * PREVIEW_BURST_US) {
        http_request_add_header(request, "Retry-After", "1");
        http_request_refuse(
            request, HTTP_TOO_MANY_REQUESTS,
            "try-outs have had their share of the proxy's time; try again in a moment");
        return;
    }
    answer_preview(request, pool, changes);
    previews_charged_until_us =
        (previews_charged_until_us > now_us ? previews_charged_until_us : now_us) +
        PREVIEW_PARTS * (clock_now_us() - now_us);
}

void page_serve_preview(const struct http_request *request)
{
    const struct pool *pool = choose_pool(request);
    if (!pool)
        return;
    struct text changes = {0};
    if (!http_request_parameter(request, "changes", 0, &changes))
        http_request_refuse(request, HTTP_BADREQUEST,
                            "give ?changes= with lines of \"add SERVER\", \"remove ADDRESS\" or "
                            "\"weight N ADDRESS\"");
    else if (changes.failed)
        http_request_answer_json(request, HTTP_INTERNAL, NULL);
    else
        answer_within_allowance(request, pool, text_span(&changes));
    text_free(&changes);
}
