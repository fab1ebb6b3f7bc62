/* GET /status */
#pragma once

#include "admin/http/http_request.h"

void status_serve(const struct http_request *request);
