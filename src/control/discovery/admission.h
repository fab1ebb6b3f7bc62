/* Keeps a pool on its present placement while a server that is to join it does not answer. It runs
 * on the control thread.
 *
 * A reload calls admission_prepare and admission_decide. It then calls admission_commit if it has
 * taken its topology into use, and in any case admission_finish.
 */
#pragma once

#include "control/discovery/proposal.h"
#include "topology/topology.h"

/* Start with {0}. */
struct admission {
    struct probe_context context;
    struct task *changed;
    /* The proposals that wait, and those of the reload that is under way. */
    struct proposal *waiting;
    struct proposal *prepared;
    struct task review;
    struct event tick;
    struct task *ready;
    struct event prepare_limit;
};

/* `changed` is deferred, again and again, while a change that has waited may go ahead. */
void admission_setup(struct admission *admission, struct loop *loop, struct dns *dns,
                     struct task *changed);
/* Call it when the loop no longer turns. */
void admission_teardown(struct admission *admission);

/* Probes the servers that `wanted` adds to `running`. `wanted` is a result of discovery_merge.
 * Defers `ready` as soon as each server has been tried, and at the latest after two seconds.
 * Returns false, and does not defer `ready`, if memory ran out. */
bool admission_prepare(struct admission *admission, const struct config *wanted,
                       const struct topology *running, struct task *ready);

/* Changes `wanted`, so that each pool that must wait keeps the placement that it has in `running`.
 * Returns false if memory ran out. */
bool admission_decide(struct admission *admission, struct config *wanted,
                      const struct topology *running);

/* Replaces the changes that wait with those of this reload. Adds a warning for each new server that
 * does not answer. `path` is the file's. */
void admission_commit(struct admission *admission, const char *path, struct problems *warnings);

/* Forgets what was prepared and not committed. */
void admission_finish(struct admission *admission);

/* NULL unless a change of this pool waits. */
const struct proposal *admission_find_waiting(const struct admission *admission,
                                              const char *pool_name);
