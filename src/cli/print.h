/* Output for subcommands, in which text from users stays text. */
#pragma once

#include "base/document.h"

/* Prints on stdout, escaped as text_append_escaped does. */
void print_escaped(struct span bytes);

/* Prints and frees a document, which is NULL if memory ran out. Returns the exit status. */
int print_json(json_t *document);
