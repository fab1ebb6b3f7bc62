#include "cli/plan.h"
#include "cli/subcommands.h"

#include <stdio.h>

static const char *remark_on(const struct pool_plan *pool)
{
    if (pool->compared)
        return "";
    if (pool->before && pool->after)
        return ": what moves cannot be told from the files";
    return pool->after ? ": added" : ": removed";
}

int plan_print_sheet(struct sheet *sheet)
{
    struct text svg = {0};
    sheet_finish(sheet, &svg);
    int status = svg.failed ? arguments_complain(STATUS_FAILED, "out of memory") : STATUS_DONE;
    if (!svg.failed)
        fputs(text_string(&svg), stdout);
    text_free(&svg);
    return status;
}

int plan_print_svg(const struct plan *plan)
{
    struct sheet sheet = {0};
    for (const struct pool_plan *pool = plan->pools; pool < plan->pools + plan->pool_count; pool++)
        sheet_add_pool(&sheet, pool->name, remark_on(pool), pool->new_ring, pool->old_ring);
    for (struct span rest = text_span(&plan->notes); rest.length;)
        sheet_add_note(&sheet, span_take_line(&rest));
    return plan_print_sheet(&sheet);
}
