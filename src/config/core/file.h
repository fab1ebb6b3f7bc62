/* Reads a text file, in any of the encodings and line ends that editors save. */
#pragma once

#include "config/core/problems.h"

#define FILE_MAX_BYTES (16 * MIB)

/* Appends the file's bytes to `bytes`, or reports why not and returns false. */
bool file_read(const char *path, struct text *bytes, struct problems *problems);

/* Appends `bytes` to `text` as UTF-8 with no byte-order mark, no NUL and "\n" for each line end,
 * or reports why not and returns false. */
bool file_decode(const char *path, struct span bytes, struct text *text, struct problems *problems);
