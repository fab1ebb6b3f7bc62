/* A visit is one HTTP request on its way to its answer, after which the connection is closed. */
#pragma once

#include <event2/http.h>
#include <event2/keyvalq_struct.h>

#include "admin/core/overview.h"

enum {
    HTTP_UNAUTHORIZED = 401,
    HTTP_FORBIDDEN = 403,
    HTTP_CONFLICT = 409,
    HTTP_UNPROCESSABLE = 422,
};

/* It lives only as long as the route's function runs; `evhttp` lives until it is answered. */
struct http_request {
    struct evhttp_request *evhttp;
    struct overview *overview;
    /* For access.h: it came by the control socket; the token, empty for none; the host that the
     * configuration gives for `admin`. */
    bool trusted;
    struct span token;
    const char *own_host;
};

/* NULL if the request has no such header. */
const char *http_request_header(const struct http_request *request, const char *name);

/* Appends the decoded value of the query's `index`th parameter of this name, which may hold any
 * byte. False if there is none. */
bool http_request_parameter(const struct http_request *request, const char *name, size_t index,
                            struct text *value);

/* For the answer. Call it before one of the functions below. */
void http_request_add_header(const struct http_request *request, const char *name,
                             const char *value);

/* Each of these answers the request. */
void http_request_answer(const struct http_request *request, int status, const char *content_type,
                         struct span body);
/* Takes over the document, which is NULL if memory ran out. */
void http_request_answer_json(const struct http_request *request, int status, json_t *document);
/* {"error": "..."} */
void http_request_refuse(const struct http_request *request, int status, const char *format, ...)
    PRINTF_LIKE(3);
