/* The drawing of a ring, in SVG, which the ring page and the subcommands share.
 *
 * Hash 0 is at the top, and hashes grow clockwise. The ring is cut into slices about a pixel wide,
 * so neither the size of a drawing nor the time that it takes depends on the number of points.
 */
#pragma once

#include "base/core/text.h"
#include "distribution/distribution.h"

enum { PICTURE_PIXELS = 440, PICTURE_SLICES = 1080 };

struct colour {
    char text[8]; /* #rrggbb */
};

/* A server's colour. It depends only on the address, so it is the same in every ring and on every
 * proxy. */
struct colour picture_colour(const struct address *address);

/* Appends text that is safe in XML content and in an attribute. What XML cannot hold becomes \xNN,
 * as in text_append_escaped. */
void picture_append_text(struct text *svg, struct span bytes);

/* Appends a square <svg> element that needs no style sheet; its text takes `currentColor`. If
 * `before` is given and hashes keys in the same way, each arc that had another owner in `before` is
 * marked outside the ring, in the old owner's colour. */
void picture_draw(struct text *svg, const struct distribution *distribution,
                  const struct distribution *before);
