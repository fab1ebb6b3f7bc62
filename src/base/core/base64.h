/* Base64, as memcached reads and writes it for keys. */
#pragma once

#include "base/core/span.h"

/* Writes four bytes for every three or part of three, and returns the place after them. */
char *base64_put(char *to, struct span bytes);

/* Decodes into `to`, which has room for `text.length` bytes. Returns the decoded length, or 0 if
 * the text is not valid. Like memcached, it skips bytes outside the alphabet and stops after
 * padding. A stricter decoder would disagree with the server on which item a key names. */
size_t base64_decode(char *to, struct span text);
