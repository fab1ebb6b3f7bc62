#include "cli/inspect/check.h"

#include <errno.h>
#include <unistd.h>

#include "cli/core/offline.h"
#include "cli/core/print.h"
#include "cli/inspect/check_connect.h"
#include "config/token.h"

static bool check_token(const struct proxy_config *proxy)
{
    const char *path = proxy->admin_token_file;
    struct problems problems = {0};
    struct text token = {0};
    if (path && eaccess(path, R_OK) < 0 && errno == EACCES)
        problems_warning(&problems, (struct place){path, 0},
                         "this user may not read the token; make sure that the proxy's user may");
    else
        token_read(proxy, &token, &problems);
    fputs(text_string(&problems.lines), stderr);
    bool usable = problems.errors == 0;
    problems_free(&problems);
    text_free(&token);
    return usable;
}

static void print_summary(const struct arguments *arguments, const struct topology *topology)
{
    size_t servers = 0;
    for (size_t i = 0; i < topology->pool_count; i++)
        servers += topology->pools[i].server_count;
    print_escaped(span_of(arguments->source.path ? arguments->source.path : "configuration"));
    printf(": ok, %zu server%s", servers, text_plural(servers));
    if (topology->pool_count > 1)
        printf(" in %zu pools", topology->pool_count);
    size_t discovering = topology->config->pool_count - topology->pool_count;
    if (discovering)
        printf(", and %zu pool%s with \"discover\"", discovering, text_plural(discovering));
    putchar('\n');
}

int check_run(const struct arguments *arguments)
{
    struct topology *topology = offline_load_topology(&arguments->source);
    int status = topology && check_token(&topology->config->proxy) &&
                         offline_read_secrets(topology, !arguments->connect)
                     ? STATUS_DONE
                     : STATUS_FAILED;
    if (status == STATUS_DONE) {
        print_summary(arguments, topology);
        if (arguments->connect)
            status = check_connect(topology->config);
    }
    topology_release(topology);
    return status;
}
