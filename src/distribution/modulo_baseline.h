/* What a change would move without a ring. Servers are listed in the order of the file, each as
 * many times in a row as its weight, and a key goes to the place `hash % length` of that list. */
#pragma once

#include "distribution/distribution.h"

/* The fraction of keys that get another address, for evenly spread hashes. If the rings hash
 * differently, a key's two hashes count as independent. False if memory ran out. */
bool modulo_moved(const struct distribution *before, const struct distribution *after,
                  double *moved);
