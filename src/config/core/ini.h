/* INI syntax: sections, `name = value`, comments and quotes. It knows no setting. */
#pragma once

#include "config/core/problems.h"

struct ini_visitor {
    /* `title` is what stands between the brackets; NULL for a broken header. */
    void (*section)(void *context, struct place place, const char *title);
    /* `value` still has its quotes, which are known to be closed. */
    void (*setting)(void *context, struct place place, const char *name, const char *value);
    void *context;
};

/* Calls the visitor for each section and setting in `text`, which comes from file_decode. Malformed
 * lines are reported and skipped. */
void ini_visit(const char *path, struct span text, const struct ini_visitor *visitor,
               struct problems *problems);

/* Sets `line` to `rest` without its comment and without blanks at either end. Each run of blanks
 * becomes one space. Returns NULL, or what is wrong with the line. */
const char *ini_clean_line(struct text *line, struct span rest);

/* Takes a word off `rest`. A word ends at a space or at one of `stops`. A quoted text counts as one
 * word, and is returned without its quotes. */
struct span ini_take_word(struct span *rest, const char *stops);

/* `value` without the quotes, if one pair encloses all of it. */
struct span ini_unquote(struct span value);
