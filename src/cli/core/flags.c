#include "cli/core/flags.h"

#include "base/core/macros.h"

const struct flag flags[] = {
    {"config", 'c', "FILE", ACCEPTS_CONFIG | ACCEPTS_REMOTE, "the configuration file"},
    {"server", FLAG_SERVER, "ADDRESS", ACCEPTS_CONFIG, "a server, as in the file; repeatable"},
    {"listen", FLAG_LISTEN, "ADDRESS", ACCEPTS_LISTEN, "where clients connect; repeatable"},
    {"admin", FLAG_ADMIN, "ADDRESS", ACCEPTS_ADMIN | ACCEPTS_REMOTE,
     "where the proxy serves HTTP: host:port or a path"},
    {"control", FLAG_CONTROL, "PATH", ACCEPTS_CONTROL | ACCEPTS_REMOTE,
     "the proxy's private socket, which needs no token"},
    {"token-file", FLAG_TOKEN_FILE, "FILE", ACCEPTS_REMOTE, "takes the place of admin_token_file"},
    {"pool", FLAG_POOL, "NAME", ACCEPTS_POOL, "use this pool"},
    {"connect", FLAG_CONNECT, NULL, ACCEPTS_CONNECT, "also ask each server for its version"},
    {"ready", FLAG_READY, NULL, ACCEPTS_READY, "print one line; exit with 0 only if it is ready"},
    {"interval", FLAG_INTERVAL, "TIME", ACCEPTS_FRAMES,
     "between frames, as in 500ms or 5s; 1s by default"},
    {"count", FLAG_COUNT, "N", ACCEPTS_FRAMES, "leave after N frames"},
    {"json", FLAG_JSON, NULL, ACCEPTS_JSON, "print JSON"},
    {"svg", FLAG_SVG, NULL, ACCEPTS_SVG, "print a picture of the ring"},
    {"help", 'h', NULL, 0, "print this help"},
    {"version", 'V', NULL, 0, "print the version"},
    {0},
};

_Static_assert(COUNT_OF(flags) <= FLAGS_MAX, "raise FLAGS_MAX");

const struct flag *flag_find(int code)
{
    const struct flag *flag = flags;
    while (flag->name && flag->code != code)
        flag++;
    return flag->name ? flag : NULL;
}
