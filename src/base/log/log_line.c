#include "base/log/log_line.h"

#include <errno.h>
#include <jansson.h>
#include <poll.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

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

static void format_text(struct text *line, enum log_level level, const char *escaped)
{
    append_time(line);
    text_printf(line, " %s: %s\n", log_level_name(level), escaped);
}

static void format_json(struct text *line, enum log_level level, const char *escaped)
{
    json_t *string = json_string(escaped);
    char *quoted = json_dumps(string, JSON_ENCODE_ANY);
    text_append(line, SPAN("{\"time\":\""));
    append_time(line);
    if (quoted)
        text_printf(line, "\",\"level\":\"%s\",\"message\":%s}\n", log_level_name(level), quoted);
    else
        line->failed = true;
    free(quoted);
    json_decref(string);
}

struct log_line *log_line_create(enum log_format format, enum log_level level, struct span message)
{
    struct text escaped = {0};
    struct text text = {0};
    text_append_escaped(&escaped, message);
    (format == LOG_JSON ? format_json : format_text)(&text, level, text_string(&escaped));
    struct log_line *line =
        escaped.failed || text.failed ? NULL : malloc(sizeof *line + text.length);
    if (line) {
        line->length = text.length;
        span_put(line->bytes, text_span(&text));
    }
    text_free(&escaped);
    text_free(&text);
    return line;
}

bool log_line_write(const struct log_line *line)
{
    for (struct span rest = {line->bytes, line->length}; rest.length;) {
        ssize_t written = write(STDERR_FILENO, rest.data, rest.length);
        if (written > 0)
            rest = span_after(rest, (size_t)written);
        else if (written < 0 && errno == EAGAIN)
            poll(&(struct pollfd){.fd = STDERR_FILENO, .events = POLLOUT}, 1, -1);
        else if (written == 0 || errno != EINTR)
            return false;
    }
    return true;
}
