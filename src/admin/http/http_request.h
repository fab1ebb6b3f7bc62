/* Reads an HTTP request and answers it. The connection is closed after each answer. */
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

/* This struct is valid only while the route's function runs. `evhttp` is valid until the request
 * has been answered. */
struct http_request {
    struct evhttp_request *evhttp;
    struct overview *overview;
    /* These are for access_grant. `trusted` is set if the request came on the control socket.
     * `token` is the configured token, or empty. `own_host` is the host of the `admin` setting. */
    bool trusted;
    struct span token;
    const char *own_host;
};

/* NULL if the request has no such header. */
const char *http_request_header(const struct http_request *request, const char *name);

/* Appends the decoded value of the query's `index`th parameter with this name. The value may hold
 * any byte. Returns false if there is no such parameter. */
bool http_request_parameter(const struct http_request *request, const char *name, size_t index,
                            struct text *value);

/* Adds a header to the answer. Call it before one of the functions below. */
void http_request_add_header(const struct http_request *request, const char *name,
                             const char *value);

/* Each of these answers the request. */
void http_request_answer(const struct http_request *request, int status, const char *content_type,
                         struct span body);
/* Takes ownership of the document. NULL means that memory ran out, and gives status 500. */
void http_request_answer_json(const struct http_request *request, int status, json_t *document);
/* Answers with {"error": "MESSAGE"}. */
void http_request_refuse(const struct http_request *request, int status, const char *format, ...)
    PRINTF_LIKE(3);
