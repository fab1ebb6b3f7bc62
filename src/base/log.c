#include "base/log.h"

#include <stdatomic.h>
#include <stdio.h>
#include <time.h>

#include "base/text.h"

static _Atomic enum log_level threshold = LOG_INFO;
static _Atomic enum log_format line_format = LOG_TEXT;

const char *log_level_name(size_t level)
{
    static const char *const names[] = {"error", "warning", "info", "debug"};
    return level < COUNT_OF(names) ? names[level] : NULL;
}

const char *log_format_name(size_t format)
{
    static const char *const names[] = {"text", "json"};
    return format < COUNT_OF(names) ? names[format] : NULL;
}

void log_set_format(enum log_format format)
{
    line_format = format;
}

void log_set_level(enum log_level level)
{
    threshold = level;
}

static void append_time(struct text *line)
{
    struct timespec now;
    struct tm parts;
    char stamp[32] = "";
    clock_gettime(CLOCK_REALTIME, &now);
    if (gmtime_r(&now.tv_sec, &parts))
        strftime(stamp, sizeof stamp, "%Y-%m-%dT%H:%M:%S", &parts);
    text_printf(line, "%s.%03ldZ", stamp, now.tv_nsec / 1000000);
}

void log_write(enum log_level level, const char *format, ...)
{
    if (level > threshold)
        return;
    struct text message = {0};
    va_list arguments;
    va_start(arguments, format);
    text_vprintf(&message, format, arguments);
    va_end(arguments);

    struct text line = {0};
    append_time(&line);
    text_printf(&line, " %s: ", log_level_name(level));
    text_append_escaped(&line, text_span(&message));
    text_append(&line, SPAN("\n"));
    fputs(line.failed ? "out of memory for a log line\n" : text_string(&line), stderr);
    text_free(&line);
    text_free(&message);
}
