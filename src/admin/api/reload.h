/* POST /reload makes the proxy read its file again. */
#pragma once

#include "admin/http/http_request.h"

/* Answers only when the file has been read again, and accepted or refused. */
void reload_serve(const struct http_request *request);
