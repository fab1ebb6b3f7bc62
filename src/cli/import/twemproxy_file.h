/* Parses a twemproxy file as YAML, translates it, and checks the result. */
#pragma once

#include "cli/import/draft.h"

/* Fills the draft. If no error is reported, the draft is a configuration that the proxy can
 * load. */
void twemproxy_read(struct span bytes, struct draft *draft);
