#include "admin/http/http_request.h"

#include <event2/buffer.h>
#include <stdlib.h>

const char *http_request_header(const struct http_request *request, const char *name)
{
    return evhttp_find_header(evhttp_request_get_input_headers(request->evhttp), name);
}

static void append_decoded(struct text *text, struct span encoded)
{
    char *copy = strndup(encoded.data, encoded.length);
    size_t length = 0;
    char *decoded = copy ? evhttp_uridecode(copy, 1, &length) : NULL;
    if (decoded)
        text_append(text, (struct span){decoded, length});
    else
        text->failed = true;
    free(decoded);
    free(copy);
}

/* evhttp_parse_query_str is not used, because it cuts a value at a NUL and refuses a value that has
 * a line end. */
bool http_request_parameter(const struct http_request *request, const char *name, size_t index,
                            struct text *value)
{
    const char *at = evhttp_uri_get_query(evhttp_request_get_evhttp_uri(request->evhttp));
    size_t name_length = strlen(name);
    while (at && *at) {
        struct span pair = {at, strcspn(at, "&")};
        at = span_end(pair) + strspn(span_end(pair), "&");
        if (span_starts_with(pair, span_of(name)) && pair.data[name_length] == '=' &&
            index-- == 0) {
            append_decoded(value, span_after(pair, name_length + 1));
            return true;
        }
    }
    return false;
}

void http_request_add_header(const struct http_request *request, const char *name,
                             const char *value)
{
    evhttp_add_header(evhttp_request_get_output_headers(request->evhttp), name, value);
}

void http_request_answer(const struct http_request *request, int status, const char *content_type,
                         struct span body)
{
    struct evhttp_request *evhttp = request->evhttp;
    /* libevent would send the body also in answer to HEAD. */
    if (evhttp_request_get_command(evhttp) != EVHTTP_REQ_HEAD &&
        evbuffer_add(evhttp_request_get_output_buffer(evhttp), body.data, body.length) < 0)
        status = HTTP_INTERNAL;
    http_request_add_header(request, "Content-Type", content_type);
    http_request_add_header(request, "Cache-Control", "no-store");
    http_request_add_header(request, "X-Content-Type-Options", "nosniff");
    http_request_add_header(request, "Cross-Origin-Resource-Policy", "same-origin");
    http_request_add_header(request, "Connection", "close");
    evhttp_send_reply(evhttp, status, status == HTTP_UNPROCESSABLE ? "Unprocessable Content" : NULL,
                      NULL);
}

static int append_to_text(const char *bytes, size_t length, void *text)
{
    text_append(text, (struct span){bytes, length});
    return 0;
}

void http_request_answer_json(const struct http_request *request, int status, json_t *document)
{
    struct text body = {0};
    bool written = document && json_dump_callback(document, append_to_text, &body,
                                                  JSON_COMPACT | JSON_REAL_PRECISION(13)) == 0;
    text_append(&body, SPAN("\n"));
    if (written && !body.failed)
        http_request_answer(request, status, "application/json", text_span(&body));
    else
        http_request_answer(request, HTTP_INTERNAL, "application/json",
                            SPAN("{\"error\":\"out of memory\"}\n"));
    text_free(&body);
    json_decref(document);
}

void http_request_refuse(const struct http_request *request, int status, const char *format, ...)
{
    struct text message = {0};
    va_list arguments;
    va_start(arguments, format);
    text_vprintf(&message, format, arguments);
    va_end(arguments);
    http_request_answer_json(request, status,
                             json_pack("{s:o}", "error", json_of_span(text_span(&message))));
    text_free(&message);
}
