/* Turns the pools of a twemproxy file into INI sections that place each key on the same server. */
#pragma once

#include <yaml.h>

#include "cli/import/draft.h"

/* A pool with an error is reported and left out. */
void twemproxy_translate(yaml_document_t *document, struct draft *draft);
