#include "route/core/cas_probe.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/core/clock.h"
#include "base/core/decimal.h"
#include "route/core/direct.h"

enum { STEP_STORE, STEP_READ, STEP_DELETE, STEP_STATS, STEP_COUNT };

struct step {
    struct request request;
    struct survey *survey;
};

struct survey {
    const struct pool *pool;
    struct server *server;
    survey_callback *done;
    void *argument;
    uint64_t disconnections;
    size_t unanswered;
    /* No write that was given up could still raise the counter. */
    bool fenced;
    bool has_counter;
    bool has_times;
    struct survey_result result;
    struct text failure;
    char key[SURVEY_KEY_BYTES];
    struct step steps[STEP_COUNT];
};

void survey_make_key(char key[SURVEY_KEY_BYTES])
{
    snprintf(key, SURVEY_KEY_BYTES, "ringway:survey:%08x%08x", arc4random(), arc4random());
}

static bool find_stat(struct span lines, struct span name, uint64_t *number)
{
    while (lines.length) {
        struct span line = span_take_line(&lines);
        span_take_word(&line);
        if (span_equal(span_take_word(&line), name))
            return decimal_parse(span_take_word(&line), number);
    }
    return false;
}

static void finish(struct survey *survey)
{
    struct server *server = survey->server;
    if (survey->has_counter && survey->has_times) {
        history_take_survey(&survey->pool->history, server, &survey->result);
        if (survey->fenced)
            health_take_survey(&server->health, &survey->result);
        server->surveyed_at = survey->disconnections;
        survey->done(survey->argument, NULL);
    } else {
        if (survey->failure.length == 0)
            text_printf(&survey->failure, "SERVER_ERROR %s: cannot learn its CAS counter\r\n",
                        server->address.text);
        struct reply failure =
            reply_of_line(REPLY_FAILED, survey->failure.failed ? OUT_OF_MEMORY_LINE
                                                               : text_span(&survey->failure));
        survey->done(survey->argument, &failure);
    }
    text_free(&survey->failure);
    free(survey);
}

static void on_reply(struct request *request, const struct reply *reply)
{
    struct survey *survey = CONTAINER_OF(request, struct step, request)->survey;
    struct survey_result *result = &survey->result;
    if (reply->kind == REPLY_VALUE) {
        survey->has_counter = true;
        result->cas_counter = reply->cas;
    } else if (reply->kind == REPLY_REPORT) {
        survey->has_times = find_stat(reply->line, SPAN("time"), &result->started) &&
                            find_stat(reply->line, SPAN("uptime"), &result->uptime_s);
        result->started -= result->uptime_s;
    } else if (reply->kind == REPLY_FAILED && survey->failure.length == 0) {
        text_append(&survey->failure, reply->line);
    }
    if (--survey->unanswered == 0)
        finish(survey);
}

void survey_start(struct router *router, const struct pool *pool, struct server *server,
                  survey_callback *done, void *argument)
{
    static const enum verb verbs[STEP_COUNT] = {VERB_SET, VERB_GETS, VERB_DELETE, VERB_STATS};
    struct survey *survey = malloc(sizeof *survey);
    if (!survey) {
        done(argument, &(struct reply){REPLY_FAILED, OUT_OF_MEMORY_LINE});
        return;
    }
    *survey = (struct survey){pool, server, done, argument, server->disconnections, STEP_COUNT};
    survey->result.asked_ms = clock_now_ms();
    survey->fenced = server->health.remnant_count == 0;
    survey_make_key(survey->key);
    for (size_t i = 0; i < STEP_COUNT; i++) {
        struct command command = {.verb = verbs[i],
                                  .expiry = i == STEP_STORE ? SURVEY_KEY_EXPIRY_S : 0};
        if (i != STEP_STATS)
            command.key = span_of(survey->key);
        survey->steps[i] =
            (struct step){{.command = command, .done = on_reply, .disposable = true}, survey};
    }
    for (size_t i = 0; i < STEP_COUNT; i++) {
        /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): only the last reply frees the survey */
        direct_send_on_lane(router, server, 0, &survey->steps[i].request);
    }
}
