#include "cli/import/draft.h"

#include <ctype.h>

#include "base/core/decimal.h"
#include "config/core/config.h"
#include "config/load.h"

void draft_free(struct draft *draft)
{
    text_free(&draft->text);
    text_free(&draft->origins);
}

static struct text format_text(struct draft *draft, const char *format, va_list arguments)
{
    struct text text = {0};
    text_vprintf(&text, format, arguments);
    draft->text.failed |= text.failed;
    return text;
}

void draft_line(struct draft *draft, unsigned origin, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    struct text line = format_text(draft, format, arguments);
    va_end(arguments);
    text_append_escaped(&draft->text, text_span(&line));
    text_append(&draft->text, SPAN("\n"));
    text_append(&draft->origins, (struct span){(const char *)&origin, sizeof origin});
    text_free(&line);
}

void draft_warn(struct draft *draft, unsigned origin, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    struct text message = format_text(draft, format, arguments);
    va_end(arguments);
    problems_warning(draft->problems, (struct place){draft->path, origin}, "%s",
                     text_string(&message));
    draft_line(draft, origin, "; %s", text_string(&message));
    text_free(&message);
}

void draft_refuse(struct draft *draft, unsigned origin, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    struct text message = format_text(draft, format, arguments);
    va_end(arguments);
    problems_error(draft->problems, (struct place){draft->path, origin}, "%s",
                   text_string(&message));
    text_free(&message);
}

void draft_append(struct draft *draft, const struct draft *part)
{
    text_append(&draft->text, text_span(&part->text));
    text_append(&draft->origins, text_span(&part->origins));
    draft->text.failed |= part->text.failed || part->origins.failed;
}

static bool is_plain(struct span value)
{
    for (size_t i = 0; i < value.length; i++) {
        if (!isalnum((unsigned char)value.data[i]) && !span_find(SPAN("-_.:/[]"), value.data[i]))
            return false;
    }
    return true;
}

const char *draft_quote(struct draft *draft, unsigned origin, const char *what, struct span value)
{
    struct text escaped = {0};
    text_append_escaped(&escaped, value);
    const char *quote = NULL;
    if (!span_equal(text_span(&escaped), value))
        draft_refuse(draft, origin, "the %s \"%s\" has a control character, which INI cannot hold",
                     what, text_string(&escaped));
    else if (span_find(value, '"') && span_find(value, '\''))
        draft_refuse(draft, origin, "the %s %s has both kinds of quote, which INI cannot hold",
                     what, text_string(&escaped));
    else
        quote = is_plain(value) ? "" : span_find(value, '"') ? "'" : "\"";
    text_free(&escaped);
    return quote;
}

/* Takes a line number of the draft off the start of `rest`, and returns the line of the source file
 * that this line came from. Returns 0 if there is no valid number. */
static unsigned take_origin(const struct draft *draft, struct span *rest)
{
    uint64_t line = 0;
    unsigned origin = 0;
    if (decimal_take(rest, &line) && line >= 1 && line <= draft->origins.length / sizeof origin)
        memcpy(&origin, draft->origins.data + (line - 1) * sizeof origin, sizeof origin);
    return origin;
}

/* Reports a problem in the draft as a problem in the source file, with its line numbers translated.
 * `problem` is ":LINE: message" or ": message". The message may name an earlier line too. */
static void pass_on(struct draft *draft, struct span problem)
{
    static const struct span mention = SPAN_INIT(" on line ");
    struct span rest = span_after(problem, 1);
    struct place place = {draft->path, take_origin(draft, &rest)};
    rest = span_skip_spaces(span_after(rest, span_starts_with(rest, SPAN(":"))));
    bool warning = span_starts_with(rest, SPAN("warning: "));
    rest = span_after(rest, warning ? strlen("warning: ") : 0);

    struct text message = {0};
    const char *found = memmem(rest.data, rest.length, mention.data, mention.length);
    if (found) {
        text_append(&message, span_between(rest.data, found + mention.length));
        rest = span_between(found + mention.length, span_end(rest));
        text_printf(&message, "%u", take_origin(draft, &rest));
    }
    text_append(&message, rest);
    (warning ? problems_warning : problems_error)(draft->problems, place, "%s",
                                                  text_string(&message));
    text_free(&message);
}

void draft_check(struct draft *draft)
{
    struct problems found = {0};
    struct config_source source = {.path = ""};
    struct config *config = draft->text.failed || draft->origins.failed
                                ? NULL
                                : config_parse(&source, text_span(&draft->text), &found);
    size_t errors = draft->problems->errors;
    for (struct span rest = text_span(&found.lines); rest.length;) {
        struct span line = span_take_line(&rest);
        const char *colon = span_find(line, ':');
        if (colon)
            pass_on(draft, span_between(colon, span_end(line)));
    }
    if (!config && draft->problems->errors == errors)
        draft_refuse(draft, 0, "out of memory");
    config_release(config);
    problems_free(&found);
}
