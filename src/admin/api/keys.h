/* The routes that show key names. */
#pragma once

#include "admin/http/http_request.h"

/* GET /locate?key=K[&pool=NAME] */
void keys_serve_location(const struct http_request *request);

/* GET /hotkeys */
void keys_serve_hottest(const struct http_request *request);
