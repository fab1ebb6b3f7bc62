/* The proxy keeps items of its own on the servers. Clients may read them, but not change them. */
#pragma once

#include "protocol/client/parsed.h"

#define RESERVED_START "ringway:"
#define RESERVED_ERROR "CLIENT_ERROR this key is reserved for the proxy"

/* A quick test, which nearly all other keys fail. */
static inline bool reserved_is_possible(struct span key)
{
    return span_starts_with(key, SPAN(RESERVED_START));
}

/* Whether any of these keys, which are separated by spaces, is reserved. */
bool reserved_is_among(struct span keys);

/* If the command would change a reserved item, replaces the command with a refusal. */
void reserved_refuse_write(struct parsed *parsed);
