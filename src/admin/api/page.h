/* Serves the ring page, and the two routes that only the page uses. */
#pragma once

#include "admin/http/http_request.h"

void page_serve(const struct http_request *request);
/* GET /ring gives the drawing of a pool's ring, with the arcs that the last change moved. */
void page_serve_ring(const struct http_request *request);
/* GET /preview tells what the changes in the query would move; see render/preview.h. */
void page_serve_preview(const struct http_request *request);
