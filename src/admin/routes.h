/* The table of HTTP routes. */
#pragma once

#include "admin/visit.h"

/* Answers the request, now or later. */
void routes_serve(const struct visit *visit);
