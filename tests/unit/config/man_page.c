/* Checks that ringway.ini(5) agrees with the table of settings. */
#include "config/settings.h"
#include "unit.h"

#define ITEM "\n.It Ic "

/* From the end of `start` up to the next `end`. */
static struct span between(struct span text, const char *start, const char *end)
{
    const char *from = memmem(text.data, text.length, start, strlen(start));
    ck_assert_msg(from, "the man page lacks: %s", start);
    from += strlen(start);
    const char *to = strstr(from, end);
    ck_assert_ptr_nonnull(to);
    return (struct span){from, (size_t)(to - from)};
}

static bool mentions(struct span text, const char *words)
{
    return memmem(text.data, text.length, words, strlen(words)) != NULL;
}

static void check_item(const struct setting *setting, struct span item)
{
    struct span rest = item;
    struct span heading = span_take_line(&rest);
    ck_assert_msg(mentions(heading, " Pq ") == (setting->fallback != NULL),
                  "%s: a default is missing, or is made up", setting->name);
    if (setting->fallback)
        ASSERT_SPAN(between(heading, " Pq ", "\n"), setting->fallback);
    ck_assert_msg(mentions(item, "Needs a restart") == setting->needs_restart,
                  "%s: wrong about a restart", setting->name);
    for (size_t i = 0; setting->choice && setting->choice(i); i++)
        ck_assert_msg(mentions(item, setting->choice(i)), "%s lacks %s", setting->name,
                      setting->choice(i));
}

TEST(the_man_page_has_exactly_the_settings_with_their_defaults_and_choices)
{
    struct text page = unit_read_file(PROJECT_ROOT "/docs/man/ringway.ini.5");
    size_t items = 0;
    for (const char *at = text_string(&page); (at = strstr(at, ITEM)); at++)
        items++;
    ck_assert_uint_eq(items, setting_count);

    struct text start = {0};
    for (const struct setting *setting = settings; setting < settings + setting_count; setting++) {
        const char *heading = setting->section == SECTION_PROXY ? ".Sh PROXY" : ".Sh POOL";
        struct span section = between(text_span(&page), heading, "\n.El");
        text_clear(&start);
        text_printf(&start, ITEM "%s No =", setting->name);
        check_item(setting, between(section, text_string(&start), "\n.It "));
    }
    text_free(&start);
    text_free(&page);
}
