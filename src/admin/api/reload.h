/* POST /reload */
#pragma once

#include "admin/http/http_request.h"

/* Answers when the file has been read again, and taken or refused. */
void trigger_reload(const struct visit *visit);
