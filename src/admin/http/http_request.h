/* Reads an HTTP request and answers it. The connection is closed after each answer. */
#pragma once

#include "admin/core/overview.h"
#include "admin/http/http_connections.h"

/* This struct is valid only while the route's function runs. Its first two members are valid until
 * the request has been answered. */
struct http_request {
    struct http_connection *connection;
    struct overview *overview;
    /* These are for access_grant. `trusted` is set if the request came on the control socket.
     * `token` is the configured token, or empty. `own_host` is the host of the `admin` setting. */
    bool trusted;
    struct span token;
    const char *own_host;
};

static inline const struct http_message *http_request_message(const struct http_request *request)
{
    return &request->connection->parser.message;
}

/* The result's `data` is NULL if the request has no such header. */
struct span http_request_header(const struct http_request *request, const char *name);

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
