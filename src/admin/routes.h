/* The table of HTTP routes. */
#pragma once

#include "admin/http/http_request.h"

/* Answers the request, now or later. */
void routes_serve(const struct http_request *request);
