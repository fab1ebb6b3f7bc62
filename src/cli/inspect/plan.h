/* What `ringway plan` has found out, for the files that print it. */
#pragma once

#include "cli/core/arguments.h"
#include "distribution/forecast.h"
#include "topology/topology.h"

struct pool_plan {
    const char *name;
    /* NULL where that file has no such pool. */
    const struct pool_config *before;
    const struct pool_config *after;
    /* NULL where that file gives it no ring. */
    const struct distribution *old_distribution;
    const struct distribution *new_distribution;
    /* Whether both files give it a ring, which one with `discover` does not. Otherwise the forecast
     * has at most the shares on one side. */
    bool compared;
    struct forecast forecast;
};

struct plan {
    /* Those of the new file in its order, then those that are removed. */
    struct pool_plan *pools;
    size_t pool_count;
    /* What the figures leave out, a line for each. */
    struct text notes;
    bool keys_may_change_pool;
};

/* Returns the exit status. */
int plan_run(const struct arguments *arguments);

void plan_print_text(const struct plan *plan);

/* These return the exit status. */
int plan_print_json(const struct plan *plan);
int plan_print_svg(const struct plan *plan);
