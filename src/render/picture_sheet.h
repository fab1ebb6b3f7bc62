/* An SVG file with the rings of several pools, each beside a table of its servers. Start with {0}.
 */
#pragma once

#include "base/core/text.h"
#include "distribution/distribution.h"

struct sheet {
    struct text body;
    int height;
};

/* Adds a pool. Given both distributions, it shows what moves from `before` to `distribution`. If
 * one is NULL it shows the other, and if both are NULL only the heading. `remark` follows the
 * pool's name and may be empty. `loses_keys` says that some of its keys go to another pool. */
void sheet_add_pool(struct sheet *sheet, const char *name, const char *remark,
                    const struct distribution *distribution, const struct distribution *before,
                    bool loses_keys);

void sheet_add_note(struct sheet *sheet, struct span note);

/* Appends the whole file to `svg`, and frees the sheet. Sets `svg->failed` if memory ran out at any
 * step. */
void sheet_finish(struct sheet *sheet, struct text *svg);
