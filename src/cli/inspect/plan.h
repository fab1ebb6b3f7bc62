/* `ringway plan` compares two configuration files, and prints which share of the keys would move
 * and between which servers. The structs hold the result for the files that print it. */
#pragma once

#include "cli/core/arguments.h"
#include "distribution/forecast.h"
#include "topology/topology.h"

struct pool_plan {
    const char *name;
    /* The pool in the old and in the new file. NULL if that file has no such pool. */
    const struct pool_config *before;
    const struct pool_config *after;
    /* NULL if that file has no such pool, or if the pool has `discover` there. */
    const struct distribution *old_distribution;
    const struct distribution *new_distribution;
    /* Whether both distributions exist. If not, the forecast holds at most the shares of one
     * side. */
    bool compared;
    bool loses_keys; /* keys go from it to another pool, and will miss */
    struct forecast forecast;
};

struct plan {
    /* The pools of the new file in its order, then the pools that are removed. */
    struct pool_plan *pools;
    size_t pool_count;
    /* A line for each effect that the figures leave out. */
    struct text notes;
    bool keys_may_change_pool;
};

/* Returns the exit status. */
int plan_run(const struct arguments *arguments);

void plan_print_text(const struct plan *plan);

/* These return the exit status. */
int plan_print_json(const struct plan *plan);
int plan_print_svg(const struct plan *plan);
