#include "control/outage/checks.h"

#include <stdio.h>
#include <unistd.h>

#include "base/log/log.h"
#include "unit.h"

static struct loop *loop;

static void run_deferred(void)
{
    loop_stop(loop);
    loop_run(loop);
}

static void finish_check(const struct server *server, int listener)
{
    int fd = -1;
    for (run_deferred(); server->health.checking; run_deferred()) {
        if (fd < 0 && (fd = accept4(listener, NULL, NULL, SOCK_CLOEXEC)) >= 0)
            ck_assert_int_eq(write(fd, "VERSION 1.6.18\r\n", 16), 16);
        event_base_loop(loop->base, EVLOOP_ONCE);
    }
    if (fd >= 0)
        close(fd);
}

TEST(a_server_outside_the_topology_is_probed_and_is_up_once_it_answers)
{
    char path[64];
    char cause[HEALTH_CAUSE_BYTES];
    struct address address;
    struct checks checks;
    static struct router router;
    static struct pool_config config = {.timeout_ms = 30000};
    log_set_level(LOG_ERROR);
    snprintf(path, sizeof path, "/tmp/ringway-check-%d", getpid());
    ck_assert_ptr_null(address_parse(&address, span_of(path), MEMCACHED_PORT));
    struct server *server = server_create(&address, 1);
    router.backends.loop = loop = loop_create();
    checks_setup(&checks, &router);

    checks_probe(&checks, server, &config);
    finish_check(server, -1);
    health_get_cause(&server->health, cause);
    ck_assert_str_eq(cause, "No such file or directory");
    ck_assert(!health_has_answered(&server->health));

    int listener = socket_listen(&server->endpoints.items[0], 0600);
    checks_probe(&checks, server, &config);
    finish_check(server, listener);
    unlink(path);
    ck_assert(health_has_answered(&server->health));
    ck_assert(server->health.state == HEALTH_UP);
    close(listener);
    server_release(server);
    loop_destroy(loop);
}
