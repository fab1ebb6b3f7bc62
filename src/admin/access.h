/* Who may reload and see key names: the holder of the token if one is set, and otherwise a peer on
 * this machine. A page from another site, which the operator's browser would send from this machine
 * too, is told by its Origin or, if it has pointed its own name here, by its Host. */
#pragma once

#include "admin/http/http_request.h"

/* If not, it has answered the request. */
bool access_grant(const struct http_request *request);
