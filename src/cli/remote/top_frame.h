/* One frame of `ringway top`. */
#pragma once

#include "cli/remote/remote.h"
#include "cli/remote/screen.h"

struct top_frame {
    /* Two answers of /status. Rates are between them, so there are none without `before`. */
    json_t *before;
    json_t *status;
    json_t *hot_keys;
    /* Why `status` or else `hot_keys` is NULL. */
    struct text error;
};

/* Appends escaped lines, at most `size.rows` if that is enough for the headings. */
void top_frame_draw(const struct top_frame *frame, struct screen_size size, struct text *text);
