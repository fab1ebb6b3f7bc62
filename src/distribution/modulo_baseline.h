/* Computes what a change would move if keys were placed by modulo hashing, as a baseline for
 * comparison. Servers are listed in the order of the file, each as many times in a row as its
 * weight, and a key goes to the place `hash % length` of that list. */
#pragma once

#include "distribution/distribution.h"

/* Sets `*moved` to the fraction of keys that get another address, assuming uniform hashes. If the
 * distributions hash differently, a key's two hashes count as independent. False if memory ran
 * out. */
bool modulo_moved(const struct distribution *before, const struct distribution *after,
                  double *moved);
