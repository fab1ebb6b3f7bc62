#include "cli/core/print.h"
#include "cli/inspect/plan.h"

enum { MOVES_SHOWN = 12 };

struct percent {
    char text[16];
};

/* A share that would round to 0.00% is shown as "<0.01%", unless it is really 0. */
static struct percent percent(double share)
{
    struct percent result = {"<0.01%"};
    if (share <= 0 || share >= 0.00005)
        snprintf(result.text, sizeof result.text, "%.2f%%", share > 0 ? 100 * share : 0);
    return result;
}

static void print_cell(bool applies, double share)
{
    printf("%8s", applies ? percent(share).text : "-");
}

static void print_server(const struct forecast_server *server, bool compared)
{
    print_cell(server->in_old, server->before);
    print_cell(server->in_new, server->after);
    print_cell(server->gives > 0, server->gives);
    print_cell(server->takes > 0, server->takes);
    fputs("  ", stdout);
    print_escaped(span_of(server->address->text));
    if (compared && server->in_old != server->in_new)
        fputs(server->in_new ? " (added)" : " (removed)", stdout);
    putchar('\n');
}

static void print_servers(const struct pool_plan *pool)
{
    if (pool->forecast.server_count)
        puts("\n  before   after   gives   takes  server");
    for (size_t i = 0; i < pool->forecast.server_count; i++)
        print_server(&pool->forecast.servers[i], pool->compared);
}

static void print_moves(const struct forecast *forecast)
{
    size_t shown = forecast->move_count > MOVES_SHOWN + 1 ? MOVES_SHOWN : forecast->move_count;
    if (shown)
        puts("\n   moves  from -> to");
    for (const struct forecast_move *move = forecast->moves;
         shown && move < forecast->moves + shown; move++) {
        printf("%8s  ", percent(move->share).text);
        print_escaped(span_of(move->from->address->text));
        fputs(" -> ", stdout);
        print_escaped(span_of(move->to->address->text));
        putchar('\n');
    }
    double rest = 0;
    for (size_t i = shown; i < forecast->move_count; i++)
        rest += forecast->moves[i].share;
    if (shown < forecast->move_count)
        printf("%8s  in %zu smaller moves, which --json lists\n", percent(rest).text,
               forecast->move_count - shown);
}

static void print_summary(const struct pool_plan *pool)
{
    const struct forecast *forecast = &pool->forecast;
    if (forecast->moved > 0)
        printf("%s%s of the keys move, %s between servers that stay\n",
               forecast->estimated ? "about " : "", percent(forecast->moved).text,
               percent(forecast->moved_between_kept).text);
    else if (pool->loses_keys)
        puts("some keys go to another pool, and the rest stay in place");
    else
        puts("nothing moves");
    if (forecast->moved > 0 || forecast->modulo_moved > 0)
        printf("modulo hashing would move %s\n", percent(forecast->modulo_moved).text);
    if (forecast->estimated)
        puts("these are estimates, since keys are hashed differently; if only hash_tag or "
             "hash_skip\nchanges, they hold for the keys that have the tag or the prefix");
}

static void print_pool(const struct pool_plan *pool)
{
    printf("pool %s: ", pool->name);
    if (pool->compared)
        print_summary(pool);
    else if (pool->before && pool->after)
        puts("what moves cannot be told from the files");
    else
        puts(pool->after ? "added" : "removed");
    if (pool->compared && pool->forecast.move_count == 0)
        return;
    print_servers(pool);
    print_moves(&pool->forecast);
}

void plan_print_text(const struct plan *plan)
{
    for (size_t i = 0; i < plan->pool_count; i++) {
        if (i > 0)
            putchar('\n');
        print_pool(&plan->pools[i]);
    }
    if (plan->notes.length)
        putchar('\n');
    for (const char *line = text_string(&plan->notes); *line; line += strcspn(line, "\n") + 1)
        printf("note: %.*s\n", (int)strcspn(line, "\n"), line);
}
