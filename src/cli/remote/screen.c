#include "cli/remote/screen.h"

#include <locale.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>
#include <wchar.h>

#include "base/core/text.h"

/* Switch to the alternate screen, hide the cursor and turn off wrapping; and undo all three. */
#define ENTER "\x1b[?1049h\x1b[?25l\x1b[?7l"
#define LEAVE "\x1b[?7h\x1b[?25h\x1b[?1049l"

bool screen_is_available(void)
{
    const char *kind = getenv("TERM");
    return isatty(STDOUT_FILENO) && !(kind && strcmp(kind, "dumb") == 0);
}

void screen_enter(struct screen *screen)
{
    setlocale(LC_CTYPE, "C.UTF-8");
    screen->has_keys = tcgetattr(STDIN_FILENO, &screen->saved) == 0;
    if (screen->has_keys) {
        struct termios modes = screen->saved;
        modes.c_lflag &= ~(tcflag_t)(ICANON | ECHO);
        modes.c_cc[VMIN] = 1;
        modes.c_cc[VTIME] = 0;
        tcsetattr(STDIN_FILENO, TCSANOW, &modes);
    }
    fputs(ENTER, stdout);
    fflush(stdout);
}

void screen_leave(const struct screen *screen)
{
    if (screen->has_keys)
        tcsetattr(STDIN_FILENO, TCSANOW, &screen->saved);
    fputs(LEAVE, stdout);
    fflush(stdout);
}

struct screen_size screen_measure(void)
{
    struct winsize size = {0};
    ioctl(STDOUT_FILENO, TIOCGWINSZ, &size);
    return (struct screen_size){size.ws_row ? size.ws_row : 24, size.ws_col ? size.ws_col : 80};
}

/* A character of unknown width counts as wide. */
static size_t width_of(struct span character)
{
    wchar_t wide = 0;
    if (mbrtowc(&wide, character.data, character.length, &(mbstate_t){0}) != character.length)
        return 2;
    int width = wcwidth(wide);
    return width < 0 ? 2 : (size_t)width;
}

static struct span clip(struct span line, size_t columns)
{
    struct span rest = line;
    for (size_t length; (length = text_character_length(rest)); rest = span_after(rest, length)) {
        size_t width = width_of(span_first(rest, length));
        if (width > columns)
            break;
        columns -= width;
    }
    return span_between(line.data, rest.data);
}

void screen_show(struct span lines, struct screen_size size)
{
    for (size_t row = 1; row <= size.rows; row++) {
        struct span line = clip(span_take_line(&lines), size.columns);
        printf("\x1b[%zuH\x1b[K%.*s", row, SPAN_ARGUMENTS(line));
    }
    fflush(stdout);
}
