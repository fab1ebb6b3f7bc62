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

/* `text` is from file_decode. Lines that make no sense are reported and passed over. */
void ini_visit(const char *path, struct span text, const struct ini_visitor *visitor,
               struct problems *problems);

/* Sets `line` to `rest` without the comment and the blanks at both ends, and with each run of
 * blanks as one space. Returns NULL, or what is wrong with the line. */
const char *ini_clean_line(struct text *line, struct span rest);

/* Takes a word off `rest`: up to a space or one of `stops`, or else a quoted text, which is
 * returned without its quotes. */
struct span ini_take_word(struct span *rest, const char *stops);

/* `value` without the quotes, if one pair encloses all of it. */
struct span ini_unquote(struct span value);
