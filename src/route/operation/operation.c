#include "route/operation/operation.h"

#include <stdio.h>

#include "backend/failure.h"
#include "base/memory/recycle.h"
#include "route/core/cas_probe.h"
#include "route/core/direct.h"

struct errand *errand_create(struct view *view, const struct pool *pool, uint32_t hash,
                             struct request *asked)
{
    size_t bytes = sizeof(struct errand) + pool->history.most_sources * sizeof(struct server *);
    struct errand *errand = recycle_take(bytes);
    if (!errand)
        return NULL;
    *errand = (struct errand){.asked = asked,
                              .view = view,
                              .pool = pool,
                              .key = {asked->command.key, pool->ring, hash},
                              .hash = hash,
                              .bytes = bytes};
    errand->copy_count =
        placement_walk(pool->placement, hash, pool->placement->replicas, errand->copies);
    return errand;
}

static void destroy(struct errand *errand)
{
    if (errand->count) {
        --*errand->count;
        errand->view->router->counted_errands--;
    }
    recycle_give(errand, errand->bytes);
}

void errand_take_turn(struct errand *errand, bool exclusive, void (*granted)(struct turn *turn))
{
    struct router *router = errand->view->router;
    struct request *asked = errand->asked;
    errand->turn = (struct turn){router->backends.loop, granted, exclusive, errand->pool->serial};
    if (!turn_take(&router->all->turns, &errand->turn, errand->key.key)) {
        destroy(errand);
        request_fail(asked, OUT_OF_MEMORY_LINE);
    }
}

/* An item that is on its way between two servers escapes the flush of both. */
static bool may_have_escaped_flush(const struct errand *errand)
{
    const struct routers *all = errand->view->router->all;
    bool is_new = command_only_creates(&errand->asked->command) && !errand->found_elsewhere;
    return !stamp_is_quiet(errand->flush_stamp) || errand->flush_stamp != all->stamps.of_flushes ||
           (!is_new && flush_window_is_open(&all->flush_window));
}

static void condemn_item(struct errand *errand)
{
    for (size_t i = 0; i < errand->live_count; i++)
        health_add_debt(&errand->live[i]->health, errand->key.key, MISS_GRAVE);
}

void errand_finish(struct errand *errand, const struct reply *reply)
{
    if (errand->carried && may_have_escaped_flush(errand))
        condemn_item(errand);
    /* Not sooner: a distrust covers only what was stored before it began. */
    if (errand->unrecorded_stand_in)
        health_add_debt(&errand->unrecorded_stand_in->health, errand->key.key, MISS_GRAVE);
    struct request *asked = errand->asked;
    if (errand->read_from || errand->live_count)
        asked->served_by = errand->read_from ? errand->read_from : errand_owner(errand);
    struct block *kept = errand->kept.value.block;
    struct reply answer = *reply;
    turn_release(&errand->turn);
    destroy(errand);
    asked->done(asked, &answer);
    block_release(kept);
}

bool errand_writes(const struct errand *errand)
{
    const struct command *command = &errand->asked->command;
    return command->verb != VERB_NONE &&
           (command_effect(command) != EFFECT_READS || command_reads_and_touches(command));
}

static void on_reply(struct request *request, const struct reply *reply)
{
    struct errand *errand = CONTAINER_OF(request, struct errand, request);
    errand->next_step(errand, reply);
}

void errand_send(struct errand *errand, struct server *server, struct command command,
                 errand_step *next_step)
{
    bool own_key = command.key.length && command.key.data != errand->key.key.data;
    if (!own_key)
        command.key = errand->key.key;
    errand->request = (struct request){.command = command, .done = on_reply, .disposable = own_key};
    errand->next_step = next_step;
    direct_send(errand->view->router, errand->pool, server, errand->hash, &errand->request);
}

struct command errand_meta(struct errand *errand, enum verb verb, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(errand->options, sizeof errand->options, format, arguments);
    va_end(arguments);
    return (struct command){.verb = verb,
                            .key = errand->key.key,
                            .binary_key = errand->asked->command.binary_key,
                            .options = span_of(errand->options)};
}

void errand_keep(struct errand *errand, const struct reply *reply)
{
    struct reply kept = *reply;
    if (!reply_keep(&kept))
        kept = reply_of_line(REPLY_FAILED, OUT_OF_MEMORY_LINE);
    block_release(errand->kept.value.block);
    errand->kept = kept;
}

/* Not `mg` where there is a choice: that would take the right to refresh a stale item. */
static void ask_quietly(struct errand *errand, struct server *server, enum verb verb,
                        errand_step *next_step)
{
    struct command command = {.verb = verb};
    if (command_hides_key(&errand->asked->command))
        command = errand_meta(errand, VERB_MG, " c u");
    errand_send(errand, server, command, next_step);
}

void errand_inspect(struct errand *errand, struct server *server, errand_step *next_step)
{
    ask_quietly(errand, server, VERB_GETS, next_step);
}

void errand_peek(struct errand *errand, struct server *server, errand_step *next_step)
{
    ask_quietly(errand, server, VERB_ME, next_step);
}

uint64_t errand_mark(struct errand *errand, const struct server *server)
{
    return size_max(history_mark(&errand->pool->history, &errand->key, server),
                    server->health.distrust.cas);
}

bool errand_is_leftover(struct errand *errand, const struct server *server,
                        const struct reply *reply)
{
    return reply_is_hit(reply) && watermark_covers(errand_mark(errand, server), reply_cas(reply));
}

static void on_surveyed(void *argument, const struct reply *failure)
{
    struct errand *errand = argument;
    errand->next_step(errand, failure);
}

void errand_survey(struct errand *errand, struct server *server, errand_step *next_step)
{
    errand->next_step = next_step;
    if (survey_is_needed(server, errand_mark(errand, server)))
        survey_start(errand->view->router, errand->pool, server, on_surveyed, errand);
    else
        next_step(errand, NULL);
}

static void on_debt_deleted(struct request *request, const struct reply *reply)
{
    struct errand *errand = CONTAINER_OF(request, struct errand, request);
    if (!reply_is_error(reply))
        health_settle_debt(&errand->debtor->health, errand->key.key, errand->debt_version);
    errand->next_step(errand, reply_is_error(reply) ? reply : NULL);
}

void errand_settle_debt(struct errand *errand, struct server *server, bool insist,
                        errand_step *next_step)
{
    /* The version comes first: a remnant that is added after the look below changes it. */
    errand->debt_version = health_find_debt(&server->health, errand->key.key, errand->epoch);
    bool up = server->health.state == HEALTH_UP;
    if (errand->debt_version == 0) {
        next_step(errand, NULL);
    } else if ((up || insist) && server->health.remnant_count == 0) {
        errand->debtor = server;
        errand->next_step = next_step;
        errand->request = (struct request){command_removal(&errand->asked->command),
                                           on_debt_deleted, .urgent = true, .disposable = true};
        direct_send(errand->view->router, errand->pool, server, errand->hash, &errand->request);
    } else {
        char cause[HEALTH_CAUSE_BYTES] = "an earlier write of this key may still be under way";
        struct failure_line line;
        if (!up)
            health_get_cause(&server->health, cause);
        failure_line_format(&line, server, cause);
        next_step(errand, &(struct reply){REPLY_FAILED, span_of(line.text), .unsent = true});
    }
}
