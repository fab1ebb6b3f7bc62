#include "backend/liveness.h"

#include "backend/failure.h"
#include "base/core/clock.h"

static void end_trial(struct liveness *liveness, struct health *health)
{
    if (liveness->trial == TRIAL_WRITE)
        health->write_on_trial = false;
    liveness->trial = TRIAL_NONE;
}

void liveness_report(struct liveness *liveness, struct health *health, uint64_t now_us)
{
    end_trial(liveness, health);
    if (liveness->heard_us == 0)
        health->working_connections++;
    liveness->reported_us = now_us;
    health_report_answer(health, now_us / 1000);
}

static enum liveness_trial choose_trial(const struct liveness *liveness, struct health *health,
                                        const struct pipeline *pipeline)
{
    size_t writes = 0;
    for (const struct request *request = pipeline->waiting.first; request && writes < 2;
         request = request->next)
        writes += !failure_may_repeat(request);
    if (writes > 1 || liveness->heard_us <= health->lost_us)
        return TRIAL_CONFIRMATION;
    if (writes == 0)
        return TRIAL_READS;
    return atomic_exchange(&health->write_on_trial, true) ? TRIAL_CONFIRMATION : TRIAL_WRITE;
}

/* Any reply ends the trial, through liveness_heard. */
static void on_confirmation(struct request *request, const struct reply *reply)
{
}

void liveness_start_trial(struct liveness *liveness, struct health *health,
                          struct pipeline *pipeline, struct output *output)
{
    liveness->trial = choose_trial(liveness, health, pipeline);
    if (liveness->trial == TRIAL_CONFIRMATION) {
        /* `repeated` keeps it from being sent again on the next connection. */
        liveness->confirmation =
            (struct request){{VERB_VERSION}, on_confirmation, .repeated = true};
        command_write(output, &liveness->confirmation.command);
        request_queue_push(&pipeline->sent, &liveness->confirmation);
        return;
    }
    pipeline_write(pipeline, output);
    if (!pipeline_expects_reply(pipeline))
        end_trial(liveness, health); /* the pipeline refused the requests itself */
}

void liveness_lost(const struct liveness *liveness, struct health *health)
{
    if (liveness->heard_us)
        health->lost_us = clock_now_us();
}

void liveness_reset(struct liveness *liveness, struct health *health)
{
    end_trial(liveness, health);
    if (liveness->heard_us)
        health->working_connections--;
    liveness->heard_us = liveness->reported_us = 0;
}
