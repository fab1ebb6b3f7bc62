#include "config/core/suggest.h"

#include <ctype.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#include "base/core/macros.h"

enum { WORD_MAX_BYTES = 32 };

static int fold(char letter)
{
    return tolower((unsigned char)letter);
}

/* The edit distance: how many insertions, deletions, replacements and swaps of neighbouring letters
 * turn `a` into `b`. */
static size_t count_edits(const char *a, const char *b)
{
    size_t a_length = strlen(a);
    size_t b_length = strlen(b);
    if (a_length > WORD_MAX_BYTES || b_length > WORD_MAX_BYTES)
        return SIZE_MAX;
    size_t edits[WORD_MAX_BYTES + 1][WORD_MAX_BYTES + 1] = {{0}};
    for (size_t i = 0; i <= a_length; i++) {
        for (size_t j = 0; j <= b_length; j++) {
            if (i == 0 || j == 0) {
                edits[i][j] = i + j;
                continue;
            }
            size_t best = edits[i - 1][j - 1] + (fold(a[i - 1]) != fold(b[j - 1]));
            best = size_min(best, size_min(edits[i - 1][j], edits[i][j - 1]) + 1);
            if (i > 1 && j > 1 && fold(a[i - 1]) == fold(b[j - 2]) &&
                fold(a[i - 2]) == fold(b[j - 1]))
                best = size_min(best, edits[i - 2][j - 2] + 1);
            edits[i][j] = best;
        }
    }
    return edits[a_length][b_length];
}

void suggestion_offer(struct suggestion *suggestion, const char *candidate)
{
    size_t distance = count_edits(suggestion->typed, candidate);
    if (distance <= (strlen(candidate) + 2) / 3 &&
        (!suggestion->best || distance < suggestion->distance)) {
        suggestion->best = candidate;
        suggestion->distance = distance;
    }
}

const char *suggestion_hint(struct suggestion *suggestion)
{
    if (!suggestion->best)
        return "";
    snprintf(suggestion->hint, sizeof suggestion->hint, "; did you mean \"%s\"?", suggestion->best);
    return suggestion->hint;
}
