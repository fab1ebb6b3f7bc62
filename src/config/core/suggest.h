/* Suggests the word that a mistyped word was meant to be. Set `typed`, call suggestion_offer for
 * each candidate, and then call suggestion_hint. */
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
