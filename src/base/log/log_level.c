#include "base/log/log_level.h"

#include "base/core/macros.h"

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
