/* Consistent hashing with bounded loads, for reads. Each worker bounds its own share of the load,
 * which bounds the sum without anything being shared. */
#pragma once

#include "route/operation/operation.h"

/* Counts a read, and puts the copy that it should go to first in `live`: the first whose load is
 * under the bound, or else the one with the least. A read that gives a CAS token stays on the
 * owner. */
void balance_choose(struct operation *operation);
