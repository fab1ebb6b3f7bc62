/* The ring page, and the two routes that only it needs. */
#pragma once

#include "admin/http/http_request.h"

void page_serve(const struct http_request *request);
/* The drawing of a pool's ring, with the arcs that the last change moved. */
void page_serve_ring(const struct http_request *request);
/* What the changes in the query would move; see preview.h. */
void page_serve_preview(const struct http_request *request);
