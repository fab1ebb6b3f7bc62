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

void problems_log(const struct problems *problems)
{
    for (struct span rest = text_span(&problems->lines); rest.length;) {
        struct span line = span_take_line(&rest);
        log_write(problems->errors ? LOG_ERROR : LOG_WARNING, "%.*s", SPAN_ARGUMENTS(line));
    }
}
