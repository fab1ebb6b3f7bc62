/* Uses the whole terminal on stdout for a display that is redrawn. */
#pragma once

#include <termios.h>

#include "base/core/span.h"

struct screen {
    /* Whether stdin is a terminal too, and now delivers each key at once. */
    bool has_keys;
    struct termios saved;
};

struct screen_size {
    size_t rows;
    size_t columns;
};

/* Whether stdout is a terminal that can move its cursor. */
bool screen_is_available(void);

void screen_enter(struct screen *screen);
/* Puts the terminal back as it was. */
void screen_leave(const struct screen *screen);

struct screen_size screen_measure(void);

/* Replaces the screen's contents with `lines`, which must be escaped already. What does not fit is
 * cut off. */
void screen_show(struct span lines, struct screen_size size);
