/* Reads the bytes of a twemproxy file. */
#pragma once

#include "cli/import/draft.h"

/* Unless it reports an error, the draft is a configuration that loads. */
void twemproxy_read(struct span bytes, struct draft *draft);
