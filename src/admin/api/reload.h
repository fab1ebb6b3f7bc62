/* POST /reload */
#pragma once

#include "admin/http/http_request.h"

/* Answers when the file has been read again, and taken or refused. */
void reload_serve(const struct http_request *request);
