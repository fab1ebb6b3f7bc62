/* The table of HTTP routes. */
#pragma once

#include "admin/http/http_request.h"

/* Passes the request to the route for its path. The route may answer now or later. */
void routes_serve(const struct http_request *request);
