/* Finds the word that a mistyped one was meant to be. Offer each candidate, then take the hint. */
#pragma once

#include <stddef.h>

struct suggestion {
    const char *typed;
    const char *best;
    size_t distance;
    char hint[96];
};

void suggestion_offer(struct suggestion *suggestion, const char *candidate);

/* `; did you mean "word"?` for the end of a message, or "" if no candidate was near. */
const char *suggestion_hint(struct suggestion *suggestion);
