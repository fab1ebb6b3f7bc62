#include "render/picture_sheet.h"

#include <math.h>
#include <stdlib.h>

#include "distribution/distribution.h"
#include "distribution/forecast.h"
#include "render/picture.h"

enum {
    WIDTH = 1080,
    MARGIN = 24,
    HEADING = 64,
    ROW = 22,
    TABLE_X = PICTURE_PIXELS + MARGIN,
    BAR_X = 790,
    BAR_WIDTH = 120,
    MOST_SERVERS = 16,
    MOST_MOVES = 8,
    LABEL_CHARACTERS = 38,
};

static const char style[] =
    "<style>\n"
    ".sheet { color: #1b2230; font: 13px system-ui, sans-serif }\n"
    ".paper { fill: #fff }\n"
    ".faint { opacity: 0.7 }\n"
    "@media (prefers-color-scheme: dark) { .sheet { color: #e6e9f0 } .paper { fill: #171b24 } }\n"
    "</style>\n";

static void append_percent(struct text *svg, double share)
{
    if (share > 0 && share < 0.00005)
        text_append(svg, SPAN("&#60;0.01%"));
    else
        text_printf(svg, "%.2f%%", 100 * fmax(share, 0));
}

/* Cuts a label that would run into the next column. The tooltip has the whole label. */
static void draw_label(struct text *svg, int x, int y, struct span label, size_t most_characters)
{
    struct span rest = label;
    for (size_t i = 0; rest.length && i < most_characters; i++)
        rest = span_after(rest, size_max(1, text_character_length(rest)));
    text_printf(svg, "<g><title>");
    picture_append_text(svg, label);
    text_printf(svg, "</title><text x=\"%d\" y=\"%d\">", x, y);
    picture_append_text(svg, span_between(label.data, rest.data));
    text_printf(svg, "%s</text></g>\n", rest.length ? "…" : "");
}

static void draw_box(struct text *svg, int x, int y, double width, const struct address *server)
{
    text_printf(svg, "<rect x=\"%d\" y=\"%d\" width=\"%.1f\" height=\"11\" rx=\"2\" fill=\"%s\"/>",
                x, y - 10, width, picture_colour(server).text);
}

static void append_names(struct text *label, const struct distribution *distribution,
                         const struct address *server)
{
    for (size_t i = 0; i < distribution->member_count && label->length < MEMBER_NAME_BYTES; i++) {
        const struct member *member = &distribution->members[i];
        if (member->name[0] && address_equal(&member->address, server))
            text_printf(label, " %s", member->name);
    }
}

/* The state of a pool's table while it is being drawn. */
struct table {
    struct text *svg;
    const struct forecast *forecast;
    const struct distribution *distribution;
    const struct distribution *before; /* NULL unless two rings are compared */
    bool loses_keys;                   /* to another pool */
    int y;                             /* of the last row */
};

static void draw_share(struct table *table, bool applies, double share, const char *absent)
{
    if (applies)
        append_percent(table->svg, share);
    else
        text_append(table->svg, span_of(absent));
}

static void draw_server(struct table *table, const struct forecast_server *server, double largest)
{
    struct text *svg = table->svg;
    int y = table->y += ROW;
    struct text label = {0};
    text_append(&label, span_of(server->address->text));
    bool was_removed = table->before && !server->in_new;
    append_names(&label, was_removed ? table->before : table->distribution, server->address);
    svg->failed |= label.failed;
    draw_box(svg, TABLE_X, y, 11, server->address);
    draw_label(svg, TABLE_X + 18, y, text_span(&label), LABEL_CHARACTERS);
    text_free(&label);

    draw_box(svg, BAR_X, y, BAR_WIDTH * server->after / largest, server->address);
    text_printf(svg, "<text x=\"%d\" y=\"%d\" text-anchor=\"end\">", WIDTH - MARGIN, y);
    if (table->before) {
        draw_share(table, server->in_old, server->before, "added");
        text_append(svg, SPAN(" → "));
    }
    draw_share(table, server->in_new, server->after, "removed");
    text_append(svg, SPAN("</text>\n"));
}

static void open_faint_row(struct table *table)
{
    table->y += ROW;
    text_printf(table->svg, "<text class=\"faint\" x=\"%d\" y=\"%d\">", TABLE_X, table->y);
}

static void draw_rest(struct table *table, size_t count, const char *what, double share)
{
    if (count == 0)
        return;
    open_faint_row(table);
    text_printf(table->svg, "and %zu more %s%s with ", count, what, text_plural(count));
    append_percent(table->svg, share);
    text_append(table->svg, SPAN("; --json lists all</text>\n"));
}

/* Sorts first the servers that give and take the most keys, then those with the largest share. */
static int compare_servers(const void *first, const void *second)
{
    const struct forecast_server *a = first;
    const struct forecast_server *b = second;
    if (a->gives + a->takes != b->gives + b->takes)
        return a->gives + a->takes > b->gives + b->takes ? -1 : 1;
    if (a->after != b->after)
        return a->after > b->after ? -1 : 1;
    return address_compare(a->address, b->address);
}

static void draw_servers(struct table *table)
{
    size_t count = table->forecast->server_count;
    struct forecast_server *servers = calloc(count, sizeof *servers);
    if (!servers) {
        table->svg->failed = true;
        return;
    }
    memcpy(servers, table->forecast->servers, count * sizeof *servers);
    if (count > MOST_SERVERS)
        qsort(servers, count, sizeof *servers, compare_servers);
    double largest = 0;
    for (size_t i = 0; i < count; i++)
        largest = fmax(largest, servers[i].after);

    open_faint_row(table);
    text_printf(table->svg, "Share of the ring</text>\n");
    double rest = 0;
    for (size_t i = 0; i < count; i++) {
        if (i < MOST_SERVERS)
            draw_server(table, &servers[i], largest);
        else
            rest += servers[i].after;
    }
    draw_rest(table, count - size_min(count, MOST_SERVERS), "server", rest);
    free(servers);
}

static void draw_move(struct table *table, const struct forecast_move *move)
{
    struct text *svg = table->svg;
    int y = table->y += ROW;
    int second_x = TABLE_X + 270;
    draw_box(svg, TABLE_X, y, 11, move->from->address);
    draw_label(svg, TABLE_X + 18, y, span_of(move->from->address->text), 28);
    text_printf(svg, "<text x=\"%d\" y=\"%d\">→</text>", second_x - 22, y);
    draw_box(svg, second_x, y, 11, move->to->address);
    draw_label(svg, second_x + 18, y, span_of(move->to->address->text), 28);
    text_printf(svg, "<text x=\"%d\" y=\"%d\" text-anchor=\"end\">", WIDTH - MARGIN, y);
    append_percent(svg, move->share);
    text_append(svg, SPAN("</text>\n"));
}

static void draw_moves(struct table *table)
{
    const struct forecast *forecast = table->forecast;
    table->y += ROW / 2;
    open_faint_row(table);
    text_printf(table->svg, "What moves%s</text>\n",
                forecast->estimated
                    ? "; no arcs are marked, since keys are hashed differently"
                    : "; the marks outside the ring have the colour of the server that gives");
    double rest = 0;
    for (size_t i = 0; i < forecast->move_count; i++) {
        if (i < MOST_MOVES)
            draw_move(table, &forecast->moves[i]);
        else
            rest += forecast->moves[i].share;
    }
    draw_rest(table, forecast->move_count - size_min(forecast->move_count, MOST_MOVES), "move",
              rest);
}

static void draw_summary(const struct table *table)
{
    struct text *svg = table->svg;
    const struct forecast *forecast = table->forecast;
    text_printf(svg, "<text class=\"faint\" x=\"%d\" y=\"58\">", MARGIN);
    if (table->before && forecast->moved > 0) {
        text_append(svg, forecast->estimated ? SPAN("about ") : SPAN(""));
        append_percent(svg, forecast->moved);
        text_append(svg, SPAN(" of the keys move, "));
        append_percent(svg, forecast->moved_between_kept);
        text_append(svg, SPAN(" between servers that stay · "));
    } else if (table->before) {
        text_append(svg, table->loses_keys ? SPAN("the other keys stay in place · ")
                                           : SPAN("nothing moves · "));
    }
    text_printf(svg, "dialect %s · fingerprint %s</text>\n",
                distribution_dialect_name(table->distribution->options.dialect),
                table->distribution->fingerprint);
}

/* Returns the height that the pool takes. */
static int draw_pool(struct text *svg, const struct distribution *distribution,
                     const struct distribution *before, bool loses_keys)
{
    struct forecast forecast;
    struct table table = {svg, &forecast, distribution, before, loses_keys, HEADING + ROW};
    if (forecast_compute(&forecast, before, distribution)) {
        draw_summary(&table);
        text_printf(svg, "<g transform=\"translate(0 %d)\">\n", HEADING);
        picture_draw(svg, distribution, before);
        text_append(svg, SPAN("</g>\n"));
        draw_servers(&table);
        if (forecast.move_count)
            draw_moves(&table);
    } else {
        svg->failed = true;
    }
    forecast_free(&forecast);
    return table.y > HEADING + PICTURE_PIXELS ? table.y : HEADING + PICTURE_PIXELS;
}

void sheet_add_pool(struct sheet *sheet, const char *name, const char *remark,
                    const struct distribution *distribution, const struct distribution *before,
                    bool loses_keys)
{
    struct text *svg = &sheet->body;
    text_printf(svg,
                "<g class=\"pool\" transform=\"translate(0 %d)\">\n"
                "<text x=\"%d\" y=\"36\" font-size=\"18\" font-weight=\"600\">pool ",
                sheet->height, MARGIN);
    picture_append_text(svg, span_of(name));
    picture_append_text(svg, span_of(remark));
    text_append(svg, SPAN("</text>\n"));
    if (distribution)
        sheet->height += draw_pool(svg, distribution, before, loses_keys);
    else
        sheet->height += before ? draw_pool(svg, before, NULL, false) : HEADING;
    text_append(svg, SPAN("</g>\n"));
}

void sheet_add_note(struct sheet *sheet, struct span note)
{
    sheet->height += ROW;
    text_printf(&sheet->body, "<text x=\"%d\" y=\"%d\">note: ", MARGIN, sheet->height);
    picture_append_text(&sheet->body, note);
    text_append(&sheet->body, SPAN("</text>\n"));
}

void sheet_finish(struct sheet *sheet, struct text *svg)
{
    int height = sheet->height + MARGIN;
    text_printf(svg,
                "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n"
                "<svg xmlns=\"http://www.w3.org/2000/svg\" class=\"sheet\" fill=\"currentColor\" "
                "width=\"%d\" height=\"%d\" viewBox=\"0 0 %d %d\">\n%s"
                "<rect class=\"paper\" fill=\"#fff\" width=\"100%%\" height=\"100%%\"/>\n",
                WIDTH, height, WIDTH, height, style);
    text_append(svg, text_span(&sheet->body));
    text_append(svg, SPAN("</svg>\n"));
    svg->failed |= sheet->body.failed;
    text_free(&sheet->body);
}
