#include "route/operation/step.h"

#include <inttypes.h>
#include <stdio.h>

#include "base/core/clock.h"
#include "route/core/direct.h"

static void on_reply(struct request *request, const struct reply *reply)
{
    struct step *step = CONTAINER_OF(request, struct step, request);
    step->done(step, reply);
}

static void send_request(struct step *step, struct server *server, step_done *done)
{
    step->done = done;
    operation_send(step->operation, server, &step->request);
}

void step_send(struct step *step, struct server *server, struct command command, step_done *done)
{
    command.key = step->operation->key.key;
    step->request = (struct request){command, on_reply};
    send_request(step, server, done);
}

void step_send_internal(struct step *step, struct server *server, struct command command,
                        step_done *done)
{
    step->request = (struct request){command, on_reply, .disposable = true};
    send_request(step, server, done);
}

void step_send_cleanup(struct step *step, struct server *server, struct command command,
                       step_done *done)
{
    const struct operation *operation = step->operation;
    step->request = (struct request){command, on_reply, .disposable = true};
    if (operation->asked->send_by_ms) {
        uint64_t extra_ms = request_reply_time_ms(operation->pool->config->deadline_ms) + 1;
        step->request.send_by_ms =
            size_max(operation->asked->send_by_ms, clock_now_ms() + extra_ms);
    }
    step->done = done;
    direct_send(operation->view->router, operation->pool, server, &operation->key, &step->request);
}

void step_send_pending_delete(struct step *step, struct server *server, step_done *done)
{
    /* It is disposable because the key is in the journal already. */
    step->request = (struct request){command_removal(&step->operation->asked->command), on_reply,
                                     .urgent = true, .disposable = true};
    send_request(step, server, done);
}

struct command step_meta(struct step *step, enum verb verb, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(step->options, sizeof step->options, format, arguments);
    va_end(arguments);
    return (struct command){.verb = verb,
                            .key = step->operation->key.key,
                            .binary_key = step->operation->asked->command.binary_key,
                            .options = span_of(step->options)};
}

struct command step_delete_by_cas(struct step *step, const struct server *server, uint64_t cas)
{
    if (compatibility_is_too_old(&server->compatibility))
        return command_removal(&step->operation->asked->command);
    return step_meta(step, VERB_MD, " C%" PRIu64, cas);
}

/* Uses `mg` only for a key that cannot be sent as text. On a stale item, `mg` would take the right
 * to refresh the item, which the server gives only once and a client should get. */
static void ask_without_effect(struct step *step, struct server *server, enum verb verb,
                               step_done *done)
{
    struct command command = {.verb = verb};
    if (command_hides_key(&step->operation->asked->command))
        command = (struct command){VERB_MG, .options = SPAN(" c u"), .binary_key = true};
    step_send(step, server, command, done);
}

void step_inspect(struct step *step, struct server *server, step_done *done)
{
    ask_without_effect(step, server, VERB_GETS, done);
}

void step_peek(struct step *step, struct server *server, step_done *done)
{
    ask_without_effect(step, server, VERB_ME, done);
}

static void update_watermark(struct step *step);

static void on_probed(void *argument, const struct reply *failure)
{
    struct step *step = argument;
    step->done(step, failure);
}

/* The first probe that a step joins may have begun before the watermark was needed. Any later probe
 * began after that. */
static void on_joined_probe(void *argument, const struct reply *failure)
{
    struct step *step = argument;
    if (failure || step->probe.has_waited) {
        step->done(step, failure);
        return;
    }
    step->probe.has_waited = true;
    update_watermark(step);
}

static void update_watermark(struct step *step)
{
    const struct operation *operation = step->operation;
    const struct command *command = &operation->asked->command;
    struct router *router = operation->view->router;
    struct server *server = step->probe.server;
    if (!cas_probe_is_needed(server, operation_watermark(operation, server)))
        step->done(step, NULL);
    else if (!cas_probe_join(router, server, &step->probe.waiter))
        cas_probe_start(router, operation->pool, server,
                        command_has(command, TRAIT_VALUE) ? command : NULL, on_probed, step);
}

void step_update_watermark(struct step *step, struct server *server, step_done *done)
{
    step->done = done;
    step->probe.waiter = (struct cas_probe_waiter){on_joined_probe, step};
    step->probe.server = server;
    step->probe.has_waited = false;
    update_watermark(step);
}
