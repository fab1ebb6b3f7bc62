/* Decides who may reload and see key names. If a token is set, the request must carry it. Otherwise
 * the peer must be on this machine.
 *
 * A page from another site can also make the operator's browser send a request from this machine.
 * Such a request is recognised by its Sec-Fetch-Site or Origin header or, if the site has pointed
 * its own name at this machine, by its Host header. */
#pragma once

#include "admin/http/http_request.h"

/* Returns whether the request is allowed. If it is not, the request has been answered. */
bool access_grant(const struct http_request *request);
