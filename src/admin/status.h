/* GET /status */
#pragma once

#include "admin/visit.h"

void status_serve(const struct visit *visit);
