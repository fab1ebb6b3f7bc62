/* The routes that show key names. */
#pragma once

#include "admin/http/http_request.h"

/* GET /locate?key=K[&pool=NAME] gives the key's pool, position, owner and replicas. */
void keys_serve_location(const struct http_request *request);

/* GET /hotkeys gives the keys that are most asked for, with their rates. */
void keys_serve_hottest(const struct http_request *request);
