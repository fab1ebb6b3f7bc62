/* The values that are one number. */
#include <inttypes.h>
#include <stdio.h>
#include <strings.h>

#include "base/core/decimal.h"
#include "config/core/ini.h"
#include "config/core/suggest.h"
#include "config/values/value.h"

/* A list of units starts with the largest, and ends with a NULL suffix. */
struct unit {
    const char *suffix;
    uint64_t factor;
};

static const struct unit duration_units[] = {
    {"h", 3600000}, {"m", 60000}, {"s", 1000}, {"ms", 1}, {NULL, 0}};
static const struct unit size_units[] = {
    {"g", 1024 * MIB}, {"m", MIB}, {"k", KIB}, {"", 1}, {NULL, 0}};

static bool take_zero_word(const struct value *value, uint64_t *field)
{
    const char *word = value->setting->zero_word;
    if (!word || !value_is_word(ini_unquote(value->text), word))
        return false;
    *field = 0;
    return true;
}

static bool format_zero_word(const struct setting *setting, uint64_t number, struct text *text)
{
    if (number || !setting->zero_word)
        return false;
    text_printf(text, "%s", setting->zero_word);
    return true;
}

/* Stores `number` if it was `readable` and is in range. `kind` says what was expected. */
static void store(const struct value *value, bool readable, uint64_t number, const char *kind,
                  uint64_t *field)
{
    const struct setting *setting = value->setting;
    if (readable && number >= setting->least && number <= setting->most) {
        *field = number;
        return;
    }
    struct setting plain = *setting;
    plain.zero_word = NULL;
    struct text range = {0};
    setting->type->format(&plain, &setting->least, &range);
    text_append(&range, SPAN(" to "));
    setting->type->format(&plain, &setting->most, &range);
    if (setting->zero_word)
        text_printf(&range, ", or %s", setting->zero_word);
    value_refuse(value, "expected %s, from %s", kind, text_string(&range));
    text_free(&range);
}

static void parse_count(const struct value *value, void *field)
{
    uint64_t number = 0;
    bool readable = decimal_parse(ini_unquote(value->text), &number);
    if (!take_zero_word(value, field))
        store(value, readable, number, "a whole number", field);
}

static void format_count(const struct setting *setting, const void *field, struct text *text)
{
    if (!format_zero_word(setting, *(const uint64_t *)field, text))
        text_printf(text, "%" PRIu64, *(const uint64_t *)field);
}

/* Parses a number, which may have a fraction, and its unit. The result must be a whole number,
 * except that it is rounded down if `rounds` is set and a unit is given. */
static bool parse_with_unit(struct span text, const struct unit *units, bool rounds,
                            uint64_t *number)
{
    uint64_t digits = 0;
    uint64_t divisor = 1;
    if (!decimal_take(&text, &digits) || digits >= UINT64_MAX / 1000)
        return false;
    if (span_starts_with(text, SPAN("."))) {
        text = span_after(text, 1);
        for (; text.length && *text.data >= '0' && *text.data <= '9' && divisor < 1000;
             text = span_after(text, 1)) {
            digits = digits * 10 + (uint64_t)(*text.data - '0');
            divisor *= 10;
        }
    }
    text = span_skip_spaces(text);
    *number = 0;
    for (const struct unit *unit = units; unit->suffix; unit++) {
        if (value_is_word(text, unit->suffix)) {
            bool overflow = __builtin_mul_overflow(digits, unit->factor, &digits);
            *number = digits / divisor;
            return !overflow && (digits % divisor == 0 || (rounds && text.length));
        }
    }
    return digits == 0 && text.length == 0;
}

static void format_with_unit(uint64_t number, const struct unit *unit, struct text *text)
{
    while (unit[1].suffix && (number == 0 || number % unit->factor))
        unit++;
    text_printf(text, "%" PRIu64 "%s", number / unit->factor, unit->suffix);
}

static void parse_duration(const struct value *value, void *field)
{
    uint64_t ms = 0;
    bool readable = parse_with_unit(ini_unquote(value->text), duration_units, false, &ms);
    if (!take_zero_word(value, field))
        store(value, readable, ms, "a duration with its unit (ms, s, m or h)", field);
}

static void format_duration(const struct setting *setting, const void *field, struct text *text)
{
    if (!format_zero_word(setting, *(const uint64_t *)field, text))
        format_with_unit(*(const uint64_t *)field, duration_units, text);
}

static void parse_size(const struct value *value, void *field)
{
    uint64_t bytes = 0;
    bool readable = parse_with_unit(ini_unquote(value->text), size_units, true, &bytes);
    store(value, readable, bytes, "a size in bytes or with k, m or g", field);
}

static void format_size(const struct setting *setting, const void *field, struct text *text)
{
    format_with_unit(*(const uint64_t *)field, size_units, text);
}

static void parse_factor(const struct value *value, void *field)
{
    static const struct unit hundredths[] = {{"", 100}, {NULL, 0}};
    uint64_t factor = 0;
    bool readable = parse_with_unit(ini_unquote(value->text), hundredths, false, &factor);
    if (!take_zero_word(value, field))
        store(value, readable, factor, "a number with a point and at most two decimals", field);
}

static void format_factor(const struct setting *setting, const void *field, struct text *text)
{
    uint64_t factor = *(const uint64_t *)field;
    if (!format_zero_word(setting, factor, text))
        text_printf(text, "%" PRIu64 ".%02" PRIu64, factor / 100, factor % 100);
}

static void parse_mode(const struct value *value, void *field)
{
    struct span text = ini_unquote(value->text);
    uint64_t mode = 0;
    bool readable = text.length >= 3 && text.length <= 4;
    for (size_t i = 0; readable && i < text.length; i++) {
        readable = text.data[i] >= '0' && text.data[i] <= '7';
        mode = mode * 8 + ((unsigned)text.data[i] & 7);
    }
    store(value, readable, mode, "permissions in octal", field);
}

static void format_mode(const struct setting *setting, const void *field, struct text *text)
{
    text_printf(text, "%04" PRIo64, *(const uint64_t *)field);
}

static void parse_switch(const struct value *value, void *field)
{
    static const char *const words[] = {"off", "on", "no", "yes", "false", "true"};
    for (size_t i = 0; i < COUNT_OF(words); i++) {
        if (value_is_word(ini_unquote(value->text), words[i])) {
            *(uint64_t *)field = i % 2;
            return;
        }
    }
    value_refuse(value, "expected on or off");
}

static void format_switch(const struct setting *setting, const void *field, struct text *text)
{
    text_printf(text, "%s", *(const uint64_t *)field ? "on" : "off");
}

static void parse_choice(const struct value *value, void *field)
{
    struct span text = ini_unquote(value->text);
    char typed[64];
    snprintf(typed, sizeof typed, "%.*s", SPAN_ARGUMENTS(text));
    struct suggestion suggestion = {.typed = typed};
    struct text names = {0};
    const char *name = NULL;
    for (size_t i = 0; (name = value->setting->choice(i)); i++) {
        if (value_is_word(text, name)) {
            *(uint64_t *)field = i;
            break;
        }
        suggestion_offer(&suggestion, name);
        text_printf(&names, "%s%s", i ? ", " : "", name);
    }
    if (!name)
        value_refuse(value, "expected one of %s%s", text_string(&names),
                     suggestion_hint(&suggestion));
    text_free(&names);
}

static void format_choice(const struct setting *setting, const void *field, struct text *text)
{
    text_printf(text, "%s", setting->choice(*(const uint64_t *)field));
}

const struct value_type value_count = {.parse = parse_count, .format = format_count};
const struct value_type value_duration = {.parse = parse_duration, .format = format_duration};
const struct value_type value_size = {.parse = parse_size, .format = format_size};
const struct value_type value_factor = {.parse = parse_factor, .format = format_factor};
const struct value_type value_mode = {.parse = parse_mode, .format = format_mode};
const struct value_type value_switch = {.parse = parse_switch, .format = format_switch};
const struct value_type value_choice = {.parse = parse_choice, .format = format_choice};
