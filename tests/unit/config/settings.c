/* Checks that docs/configuration.md agrees with the table of settings. */
#include "config/settings.h"

#include "unit.h"

#define MANUAL PROJECT_ROOT "/docs/configuration.md"

TEST(the_manual_has_a_row_with_the_default_of_each_setting)
{
    struct text manual = unit_read_file(MANUAL);
    struct text row = {0};
    for (const struct setting *setting = settings; setting < settings + setting_count; setting++) {
        text_clear(&row);
        text_printf(&row, "\n| `%s` |", setting->name);
        if (setting->fallback)
            text_printf(&row, " `%s` |", setting->fallback);
        const char *heading = setting->section == SECTION_PROXY ? "## `[proxy]`" : "## `[pool]`";
        const char *section = strstr(text_string(&manual), heading);
        ck_assert_ptr_nonnull(section);
        const char *found = strstr(section, text_string(&row));
        ck_assert_msg(found, "no row starts with: %s", text_string(&row));
        const char *next_cell = found + row.length;
        ck_assert_msg(setting->fallback || next_cell[strcspn(next_cell, "`|")] == '|',
                      "%s has no default, but the manual gives one", setting->name);
    }
    text_free(&row);
    text_free(&manual);
}

/* A table of settings is one whose second column is headed "default". */
TEST(the_manual_lists_no_other_setting)
{
    struct text manual = unit_read_file(MANUAL);
    size_t rows = 0;
    bool in_table = false;
    for (struct span rest = text_span(&manual); rest.length;) {
        struct span line = span_take_line(&rest);
        if (!span_starts_with(line, SPAN("|")))
            in_table = false;
        else if (in_table)
            rows += span_starts_with(line, SPAN("| `"));
        else
            in_table = strncasecmp(line.data + 1 + strcspn(line.data + 1, "|"), "| default |",
                                   strlen("| default |")) == 0;
    }
    ck_assert_uint_eq(rows, setting_count);
    text_free(&manual);
}
