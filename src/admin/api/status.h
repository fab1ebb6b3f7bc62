/* GET /status gives the state of the process, its pools and their servers as JSON. */
#pragma once

#include "admin/http/http_request.h"

void status_serve(const struct http_request *request);
