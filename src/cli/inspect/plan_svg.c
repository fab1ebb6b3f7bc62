#include "cli/core/print.h"
#include "cli/inspect/plan.h"

static const char *remark_on(const struct pool_plan *pool)
{
    if (pool->compared)
        return pool->loses_keys ? ": some keys go to another pool" : "";
    if (pool->before && pool->after)
        return ": what moves cannot be told from the files";
    return pool->after ? ": added" : ": removed";
}

int plan_print_svg(const struct plan *plan)
{
    struct sheet sheet = {0};
    for (const struct pool_plan *pool = plan->pools; pool < plan->pools + plan->pool_count; pool++)
        sheet_add_pool(&sheet, pool->name, remark_on(pool), pool->new_distribution,
                       pool->old_distribution, pool->loses_keys);
    for (struct span rest = text_span(&plan->notes); rest.length;)
        sheet_add_note(&sheet, span_take_line(&rest));
    return print_sheet(&sheet);
}
