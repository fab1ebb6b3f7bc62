#include "cli/core/print.h"

#include <stdlib.h>

int print_error(int status, const char *format, ...)
{
    struct text message = {0};
    struct text escaped = {0};
    va_list arguments;
    va_start(arguments, format);
    text_vprintf(&message, format, arguments);
    va_end(arguments);
    text_append_escaped(&escaped, text_span(&message));
    fprintf(stderr, "ringway: %s\n", text_string(&escaped));
    if (status == STATUS_USAGE)
        fputs("Try \"ringway --help\".\n", stderr);
    text_free(&message);
    text_free(&escaped);
    return status;
}

void print_escaped(struct span bytes)
{
    struct text text = {0};
    text_append_escaped(&text, bytes);
    fputs(text_string(&text), stdout);
    text_free(&text);
}

int print_text(struct text *text, FILE *stream)
{
    bool failed = text->failed;
    if (!failed)
        fputs(text_string(text), stream);
    text_free(text);
    return failed ? print_error(STATUS_FAILED, "out of memory") : STATUS_DONE;
}

int print_json(json_t *document)
{
    char *text = json_dumps(document, JSON_INDENT(2) | JSON_REAL_PRECISION(12));
    json_decref(document);
    if (!text)
        return print_error(STATUS_FAILED, "out of memory");
    /* Escape the control characters U+0080 to U+009F. JSON does not require it, but some terminals
     * act on them. */
    for (const unsigned char *at = (const unsigned char *)text; *at; at++) {
        if (at[0] == 0xc2 && at[1] < 0xa0)
            printf("\\u%04x", *++at);
        else
            putchar(*at);
    }
    putchar('\n');
    free(text);
    return STATUS_DONE;
}

int print_sheet(struct sheet *sheet)
{
    struct text svg = {0};
    sheet_finish(sheet, &svg);
    return print_text(&svg, stdout);
}
