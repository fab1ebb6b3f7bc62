/* Sends one HTTP request and reads its answer. It speaks HTTP/1.0, so an answer is never chunked.
 * The client of libevent 2.1 is not used, because it cannot connect to a Unix socket. */
#pragma once

#include "base/core/text.h"
#include "base/event/loop.h"
#include "net/address.h"

struct http_client {
    const struct address *address;
    const char *method;
    const char *path;
    const char *token; /* NULL: none is sent */
    uint64_t limit_ms; /* from the lookup to the end of the answer */

    unsigned status;
    struct text body; /* for the caller to free */
    char cause[128];  /* why there is no answer */
};

enum http_client_outcome {
    HTTP_CLIENT_ANSWERED,
    HTTP_CLIENT_UNREACHABLE,
    HTTP_CLIENT_FAILED,
    HTTP_CLIENT_HUNG_UP,
    HTTP_CLIENT_NOT_HTTP
};

/* Runs the loop until there is an outcome. If something else stops the loop first, the outcome is
 * HTTP_CLIENT_FAILED. */
enum http_client_outcome http_client_run(struct http_client *client, struct loop *loop);
