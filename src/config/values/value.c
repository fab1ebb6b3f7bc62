#include "config/values/value.h"

#include <strings.h>

void value_refuse(const struct value *value, const char *format, ...)
{
    struct text reason = {0};
    va_list arguments;
    va_start(arguments, format);
    text_vprintf(&reason, format, arguments);
    va_end(arguments);
    problems_error(value->problems, value->place, "%s = %.*s: %s", value->setting->name,
                   SPAN_ARGUMENTS(value->text), text_string(&reason));
    text_free(&reason);
}

bool value_is_word(struct span text, const char *word)
{
    return text.length == strlen(word) && strncasecmp(text.data, word, text.length) == 0;
}
