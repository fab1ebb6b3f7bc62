#include "admin/http/http_request.h"

#include <ctype.h>
#include <time.h>

struct span http_request_header(const struct http_request *request, const char *name)
{
    return http_message_header(http_request_message(request), name);
}

static void append_decoded(struct text *text, struct span encoded)
{
    while (encoded.length) {
        const char *at = encoded.data;
        bool escaped = at[0] == '%' && encoded.length >= 3 && isxdigit((unsigned char)at[1]) &&
                       isxdigit((unsigned char)at[2]);
        char byte = at[0];
        if (escaped)
            byte = (char)(16 * http_digit_value(at[1]) + http_digit_value(at[2]));
        else if (byte == '+')
            byte = ' ';
        text_append(text, (struct span){&byte, 1});
        encoded = span_after(encoded, escaped ? 3 : 1);
    }
}

bool http_request_parameter(const struct http_request *request, const char *name, size_t index,
                            struct text *value)
{
    for (struct span rest = http_request_message(request)->query; rest.length;) {
        struct span pair = http_take_until(&rest, '&');
        if (span_find(pair, '=') && span_equal(http_take_until(&pair, '='), span_of(name)) &&
            index-- == 0) {
            append_decoded(value, pair);
            return true;
        }
    }
    return false;
}

void http_request_add_header(const struct http_request *request, const char *name,
                             const char *value)
{
    text_printf(&request->connection->added_headers, "%s: %s\r\n", name, value);
}

static const char *name_of_status(int status)
{
    static const struct {
        int status;
        const char *name;
    } names[] = {
        {HTTP_OK, "OK"},
        {HTTP_BADREQUEST, "Bad Request"},
        {HTTP_UNAUTHORIZED, "Unauthorized"},
        {HTTP_FORBIDDEN, "Forbidden"},
        {HTTP_NOTFOUND, "Not Found"},
        {HTTP_BADMETHOD, "Method Not Allowed"},
        {HTTP_CONFLICT, "Conflict"},
        {HTTP_TOO_LARGE, "Content Too Large"},
        {HTTP_UNPROCESSABLE, "Unprocessable Content"},
        {HTTP_TOO_MANY_REQUESTS, "Too Many Requests"},
        {HTTP_INTERNAL, "Internal Server Error"},
        {HTTP_SERVUNAVAIL, "Service Unavailable"},
    };
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        if (names[i].status == status)
            return names[i].name;
    }
    return "";
}

static void add_date(const struct http_request *request)
{
    time_t now = time(NULL);
    struct tm parts;
    char date[sizeof "Thu, 01 Jan 1970 00:00:00 GMT"];
    if (gmtime_r(&now, &parts) && strftime(date, sizeof date, "%a, %d %b %Y %T GMT", &parts))
        http_request_add_header(request, "Date", date);
}

void http_request_answer(const struct http_request *request, int status, const char *content_type,
                         struct span body)
{
    struct http_connection *connection = request->connection;
    http_request_add_header(request, "Content-Type", content_type);
    http_request_add_header(request, "Cache-Control", "no-store");
    http_request_add_header(request, "X-Content-Type-Options", "nosniff");
    http_request_add_header(request, "Cross-Origin-Resource-Policy", "same-origin");
    http_request_add_header(request, "Connection", "close");
    add_date(request);
    text_printf(&connection->answer, "HTTP/1.1 %d %s\r\n%sContent-Length: %zu\r\n\r\n", status,
                name_of_status(status), text_string(&connection->added_headers), body.length);
    if (!span_equal(http_request_message(request)->method, SPAN("HEAD")))
        text_append(&connection->answer, body);
    connection->answer.failed |= connection->added_headers.failed;
    http_connection_answer(connection);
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
