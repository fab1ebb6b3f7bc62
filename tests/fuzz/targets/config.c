/* The configuration file, and the same bytes as an auth_file. */
#include "config/core/config.h"

#include "config/core/file.h"
#include "config/load.h"
#include "config/secrets.h"
#include "config/settings.h"
#include "distribution/distribution.h"
#include "distribution/ring/ring.h"
#include "fuzz.h"
#include "net/credentials.h"

/* Larger rings are not built, because they would take up most of the fuzzing time. */
enum { BUILT_MAX_POINTS = 500 };

static const struct config_source source = {.path = "folder/ringway.ini"};

/* A number is in its range, and what is printed for it reads back as the same. */
static void check_number(const struct setting *setting, const void *holder)
{
    uint64_t number = *(const uint64_t *)((const char *)holder + setting->offset);
    REQUIRE((number >= setting->least && number <= setting->most) ||
            (number == 0 && setting->zero_word));
    struct text text = {0};
    struct problems problems = {0};
    uint64_t again = ~number;
    setting_format(setting, holder, &text);
    setting->type->parse(&(struct value){setting, text_span(&text), {"", 0}, &problems}, &again);
    REQUIRE(problems.errors == 0 && again == number);
    text_free(&text);
}

static void check_address(const struct address *address)
{
    struct address again;
    REQUIRE(address_parse(&again, span_of(address->text), 0) == NULL);
    REQUIRE(address_equal(address, &again));
}

static void check_section(enum section section, const void *holder)
{
    for (const struct setting *setting = settings; setting < settings + setting_count; setting++) {
        if (setting->section != section)
            continue;
        if (setting->most)
            check_number(setting, holder);
        if (setting->type == &value_addresses) {
            const struct address_list *list =
                (const void *)((const char *)holder + setting->offset);
            for (size_t i = 0; i < list->count; i++)
                check_address(&list->items[i]);
        }
    }
}

/* A pool that was accepted can place a key. */
static void check_pool(const struct pool_config *pool)
{
    const struct member_list *servers = &pool->servers;
    check_section(SECTION_POOL, pool);
    REQUIRE(servers->count || pool->discover.kind != DISCOVER_NONE);
    if (servers->count == 0)
        return;
    for (size_t i = 0; i < servers->count; i++)
        check_address(&servers->items[i].address);
    uint64_t points = ring_count_points(&pool->distribution, servers->items, servers->count);
    REQUIRE(points >= 1 && points <= RING_MAX_POINTS);
    if (points > BUILT_MAX_POINTS)
        return;
    struct distribution *distribution =
        distribution_create(&pool->distribution, servers->items, servers->count);
    REQUIRE(distribution &&
            distribution_locate(distribution, SPAN("user:{1}:name")) < servers->count);
    distribution_release(distribution);
}

static void describe_section(enum section section, const void *holder, struct text *text)
{
    for (const struct setting *setting = settings; setting < settings + setting_count; setting++) {
        if (setting->section == section) {
            setting_format(setting, holder, text);
            text_append(text, SPAN("\n"));
        }
    }
}

static struct text describe(const struct config *config)
{
    struct text text = {0};
    describe_section(SECTION_PROXY, &config->proxy, &text);
    for (size_t i = 0; i < config->pool_count; i++) {
        text_append(&text, span_of(config->pools[i]->name));
        describe_section(SECTION_POOL, config->pools[i], &text);
    }
    return text;
}

/* With a byte-order mark, CRLF, indentation and comments, a file means the same. */
static void check_other_form(const struct config *config, struct span input)
{
    struct text text = {0};
    struct text other = {0};
    struct problems problems = {0};
    REQUIRE(file_decode(source.path, input, &text, &problems));
    text_append(&other, SPAN("\xef\xbb\xbf"));
    for (struct span rest = text_span(&text); rest.length;) {
        text_append(&other, SPAN("\t "));
        text_append(&other, span_take_line(&rest));
        text_append(&other, SPAN(" ; it's a comment\r\n\r\n"));
    }
    struct config *again = config_parse(&source, text_span(&other), &problems);
    REQUIRE(again);
    struct text before = describe(config);
    struct text after = describe(again);
    REQUIRE(span_equal(text_span(&before), text_span(&after)));
    config_release(again);
    problems_free(&problems);
    text_free(&before);
    text_free(&after);
    text_free(&other);
    text_free(&text);
}

/* If a pool and a proxy use the same auth_file, the proxy accepts the pool's name and password. */
static void check_users(void)
{
    struct pool_config pool = {.files.auth_file = fuzz_input_path};
    struct config config = {.proxy.files.auth_file = fuzz_input_path,
                            .pools = (struct pool_config *[]){&pool},
                            .pool_count = 1};
    struct problems problems = {0};
    if (secrets_read(&config, false, &problems)) {
        struct span rest = text_span(&pool.credentials->auth);
        struct span name = span_take_word(&rest);
        REQUIRE(credentials_verify(config.proxy.credentials, name, span_skip_spaces(rest)));
    }
    fuzz_check_problems(&problems);
    problems_free(&problems);
    credentials_release(pool.credentials);
    credentials_release(config.proxy.credentials);
}

void fuzz_one(struct span input)
{
    check_users();
    struct problems problems = {0};
    struct config *config = config_parse(&source, input, &problems);
    REQUIRE((config == NULL) == (problems.errors > 0));
    fuzz_check_problems(&problems);
    problems_free(&problems);
    if (!config)
        return;
    check_section(SECTION_PROXY, &config->proxy);
    for (size_t i = 0; i < config->pool_count; i++)
        check_pool(config->pools[i]);
    check_other_form(config, input);
    config_release(config);
}
