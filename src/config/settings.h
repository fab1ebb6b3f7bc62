/* The table of settings. Defaults, parsing, messages and the log of a reload come from it. */
#pragma once

#include "config/values/value.h"

enum { SETTINGS_MAX = 64 };

extern const struct setting settings[];
extern const size_t setting_count;

const char *section_name(enum section section);

/* Ignores letter case. NULL if the section has no such setting. */
const struct setting *setting_find(enum section section, const char *name);

/* `holder` is the proxy_config or pool_config in each of these. */
void setting_parse(const struct setting *setting, void *holder, struct span text,
                   struct place place, struct problems *problems);
void setting_format(const struct setting *setting, const void *holder, struct text *text);
void setting_clear(const struct setting *setting, void *holder);
