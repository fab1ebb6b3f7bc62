#include "cli/proxy.h"

#include <errno.h>

#include "base/log/log.h"
#include "cli/core/print.h"
#include "daemon/daemon.h"

int proxy_run(const struct arguments *arguments)
{
    if (!log_start())
        return print_error(STATUS_FAILED, "cannot start the log: %s", strerror(errno));
    bool ran = daemon_run(&arguments->source, arguments->control);
    log_stop();
    return ran ? STATUS_DONE : STATUS_FAILED;
}
