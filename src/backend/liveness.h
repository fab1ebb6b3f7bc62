/* Tracks whether a connection still works, and tells the server's health when it does.
 *
 * A firewall can forget an idle connection without telling either end. A write that is sent on such
 * a connection fails, because it must not be sent twice. So a connection is in doubt if it has been
 * idle for a second, or if another connection to the server has been lost since its last reply.
 *
 * A connection in doubt is first confirmed with `version`, while its requests wait. If no
 * connection has been lost, two kinds of work skip that round trip: reads, which can be sent again,
 * and one write at a time for all connections to the server. Start with {0}.
 */
#pragma once

#include "backend/pipeline.h"
#include "server/health.h"

enum { LIVENESS_IDLE_US = 1000000 };

/* What was sent on a connection in doubt. Nothing more is sent until the server replies. */
enum liveness_trial { TRIAL_NONE, TRIAL_READS, TRIAL_WRITE, TRIAL_CONFIRMATION };

struct liveness {
    uint64_t heard_us;    /* when the server last replied; 0 if it has not on this connection */
    uint64_t reported_us; /* when the server's health was last told of a reply */
    enum liveness_trial trial;
    struct request confirmation;
};

/* For the two inline functions only. */
void liveness_report(struct liveness *liveness, struct health *health, uint64_t now_us);
void liveness_start_trial(struct liveness *liveness, struct health *health,
                          struct pipeline *pipeline, struct output *output);

/* Call it when the server has sent part of a valid reply. It writes to the shared health only about
 * once a second. */
static inline void liveness_heard(struct liveness *liveness, struct health *health, uint64_t now_us)
{
    if (liveness->trial || now_us - liveness->reported_us >= LIVENESS_IDLE_US)
        liveness_report(liveness, health, now_us);
    liveness->heard_us = now_us;
}

/* Does what pipeline_write does, as far as the connection can be trusted with the requests. */
static inline void liveness_write(struct liveness *liveness, struct health *health,
                                  struct pipeline *pipeline, struct output *output, uint64_t now_us)
{
    if (liveness->trial)
        return;
    bool in_doubt =
        liveness->heard_us && !pipeline_expects_reply(pipeline) &&
        (now_us - liveness->heard_us >= LIVENESS_IDLE_US || liveness->heard_us <= health->lost_us);
    if (in_doubt && pipeline_can_write(pipeline))
        liveness_start_trial(liveness, health, pipeline, output);
    else
        pipeline_write(pipeline, output);
}

/* Call it when the connection has failed or timed out, before liveness_reset. Puts the server's
 * other connections in doubt. */
void liveness_lost(const struct liveness *liveness, struct health *health);

/* Call it when the connection has been closed, for whatever reason. */
void liveness_reset(struct liveness *liveness, struct health *health);
