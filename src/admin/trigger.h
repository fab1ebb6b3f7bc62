/* POST /reload */
#pragma once

#include "admin/visit.h"

/* Answers when the file has been read again, and taken or refused. */
void trigger_reload(const struct visit *visit);
