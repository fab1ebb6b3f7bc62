/* Lays out one frame of `ringway top`. */
#pragma once

#include "cli/remote/remote.h"
#include "cli/remote/screen.h"

struct top_frame {
    /* The previous and the latest answer of /status. Rates are computed from their difference, so
     * there are no rates while `before` is NULL. */
    json_t *before;
    json_t *status;
    json_t *hot_keys;
    /* Why `status` or else `hot_keys` is NULL. */
    struct text error;
};

/* Appends the frame as escaped lines. There are at most `size.rows` lines, unless the headings
 * alone need more. */
void top_frame_draw(const struct top_frame *frame, struct screen_size size, struct text *text);
