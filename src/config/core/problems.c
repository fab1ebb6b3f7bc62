#include "config/core/problems.h"

#include "base/log/log.h"

/* Longer messages lose their middle. A message can be long because it may quote a whole line. */
enum { MESSAGE_MAX_BYTES = 700 };

void problems_free(struct problems *problems)
{
    text_free(&problems->lines);
    *problems = (struct problems){0};
}

static void add(struct problems *problems, struct place place, const char *label,
                const char *format, va_list arguments)
{
    struct text message = {0};
    text_vprintf(&message, format, arguments);
    struct span shown = text_span(&message);

    text_append_escaped(&problems->lines, span_of(place.source));
    if (place.line)
        text_printf(&problems->lines, ":%u", place.line);
    text_printf(&problems->lines, ": %s", label);
    if (shown.length > MESSAGE_MAX_BYTES) {
        text_append_escaped(&problems->lines, span_first(shown, MESSAGE_MAX_BYTES / 2));
        text_append(&problems->lines, SPAN("..."));
        shown = span_after(shown, shown.length - MESSAGE_MAX_BYTES / 2);
    }
    text_append_escaped(&problems->lines, shown);
    text_append(&problems->lines, SPAN("\n"));
    text_free(&message);
}

void problems_error(struct problems *problems, struct place place, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    add(problems, place, "", format, arguments);
    va_end(arguments);
    problems->errors++;
}

void problems_warning(struct problems *problems, struct place place, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    add(problems, place, "warning: ", format, arguments);
    va_end(arguments);
    problems->warnings++;
}

/* The log puts the level before each line, so the line's own label is left out. */
static void log_warning(struct span line)
{
    struct span label = SPAN(": warning");
    const char *found = memmem(line.data, line.length, ": warning: ", label.length + 2);
    struct span place = found ? span_between(line.data, found) : line;
    struct span message = span_after(line, found ? place.length + label.length : line.length);
    log_write(LOG_WARNING, "%.*s%.*s", SPAN_ARGUMENTS(place), SPAN_ARGUMENTS(message));
}

void problems_log(const struct problems *problems)
{
    for (struct span rest = text_span(&problems->lines); rest.length;) {
        struct span line = span_take_line(&rest);
        if (problems->errors)
            log_write(LOG_ERROR, "%.*s", SPAN_ARGUMENTS(line));
        else
            log_warning(line);
    }
}
