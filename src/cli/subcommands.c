#include "cli/subcommands.h"

#include "cli/core/print.h"
#include "cli/detect/detect.h"
#include "cli/import/import.h"
#include "cli/inspect/check.h"
#include "cli/inspect/locate.h"
#include "cli/inspect/plan.h"
#include "cli/inspect/ring.h"
#include "cli/proxy.h"
#include "cli/remote/reload.h"
#include "cli/remote/status.h"
#include "cli/remote/top.h"
#include "config/core/suggest.h"

const struct subcommand subcommands[] = {
    {"", proxy_run, ACCEPTS_CONFIG | ACCEPTS_LISTEN | ACCEPTS_ADMIN | ACCEPTS_CONTROL,
     "-c FILE | --server ADDRESS... [--listen ADDRESS] [--admin ADDRESS]",
     "Run the proxy. Saving the file or SIGHUP reloads it; SIGTERM drains.",
     "ringway -c /etc/ringway/ringway.ini\n"
     "# With no file, and with metrics and the ring page on port 11280:\n"
     "ringway --server cache-1 --server \"cache-2 weight=2\" --admin 127.0.0.1:11280\n"},
    {"check", check_run, ACCEPTS_CONFIG | ACCEPTS_LISTEN | ACCEPTS_ADMIN | ACCEPTS_CONNECT,
     "check -c FILE [--connect]", "Report every error in the file, and try its servers if asked.",
     "ringway check -c ringway.ini\n"
     "# Fail unless every server answers:\n"
     "ringway check -c ringway.ini --connect\n"},
    {"status", status_run, ACCEPTS_REMOTE | ACCEPTS_JSON | ACCEPTS_READY,
     "status [-c FILE | --admin ADDRESS | --control PATH] [--json | --ready]",
     "Print a running proxy's pools, servers and last reload.",
     "ringway status -c ringway.ini\n"
     "# As a health check:\n"
     "ringway status --ready --admin 127.0.0.1:11280\n"},
    {"reload", reload_run, ACCEPTS_REMOTE | ACCEPTS_JSON,
     "reload [-c FILE | --admin ADDRESS | --control PATH] [--json]",
     "Make a running proxy read its file; print what moved, or the errors.",
     "ringway reload -c ringway.ini\n"
     "ringway reload --admin proxy-1:11280 --token-file token\n"
     "# For a proxy that was started with the same --control:\n"
     "ringway reload --control /run/ringway/control.sock\n"},
    {"top", top_run, ACCEPTS_REMOTE | ACCEPTS_FRAMES,
     "top [-c FILE | --admin ADDRESS | --control PATH] [--interval TIME]",
     "Watch a running proxy's traffic by server, and its hot keys; q leaves.",
     "ringway top -c ringway.ini\n"
     "# Record a minute:\n"
     "ringway top -c ringway.ini --interval 10s --count 6 > traffic.txt\n"},
    {"locate", locate_run, ACCEPTS_CONFIG | ACCEPTS_POOL | ACCEPTS_WORDS,
     "locate -c FILE [--pool NAME] [KEY...]",
     "Print the server of each key, or of each line of stdin.",
     "ringway locate -c ringway.ini user:42 user:43\n"
     "ringway locate -c ringway.ini < keys.txt\n"},
    {"ring", ring_run, ACCEPTS_CONFIG | ACCEPTS_JSON | ACCEPTS_SVG, "ring -c FILE [--json | --svg]",
     "Print each server's share of the ring, and the ring's fingerprint.",
     "ringway ring -c ringway.ini\n"
     "ringway ring -c ringway.ini --svg > ring.svg\n"},
    {"plan", plan_run, ACCEPTS_WORDS | ACCEPTS_JSON | ACCEPTS_SVG, "plan OLD NEW [--json | --svg]",
     "Print what going from one file to the other would move, and to whom.",
     "ringway plan ringway.ini ringway.ini.new\n"
     "ringway plan ringway.ini ringway.ini.new --svg > plan.svg\n"},
    {"import", import_run, ACCEPTS_WORDS, "import FILE.yml",
     "Print the INI file that places keys as this twemproxy file does.",
     "ringway import nutcracker.yml > ringway.ini\n"},
    {"detect", detect_run, ACCEPTS_CONFIG | ACCEPTS_POOL | ACCEPTS_JSON,
     "detect -c FILE [--pool NAME] [--json]",
     "Sample the servers' keys; rank dialects and hashes by what they find.",
     "ringway detect -c ringway.ini\n"
     "ringway detect --server cache-1 --server cache-2\n"},
    {"help", help_run, ACCEPTS_WORDS, "help [COMMAND]", "Print a command's flags and examples.",
     "ringway help top\n"},
};

const size_t subcommand_count = COUNT_OF(subcommands);

const struct subcommand *subcommand_find(const char *name)
{
    struct suggestion suggestion = {.typed = name};
    for (size_t i = 1; i < subcommand_count; i++) {
        if (strcmp(subcommands[i].name, name) == 0)
            return &subcommands[i];
        suggestion_offer(&suggestion, subcommands[i].name);
    }
    suggestion_offer(&suggestion, "--version");
    print_error(STATUS_USAGE, "unknown command \"%s\"%s", name,
                strpbrk(name, "./") ? "; a file goes after -c" : suggestion_hint(&suggestion));
    return NULL;
}
