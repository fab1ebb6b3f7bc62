/* Prometheus's text format. Every name gets `ringway_` in front. */
#pragma once

#include "base/core/text.h"

struct exposition {
    struct text text;
    const char *name;
    /* Those of the next sample. */
    struct text labels;
};

/* Begins a family; all its samples must follow before the next. */
void exposition_family(struct exposition *out, const char *name, const char *type,
                       const char *help);

void exposition_label(struct exposition *out, const char *name, const char *value);

/* Writes a sample with the labels given since the last. `suffix` is as in "_bucket", or empty. */
void exposition_sample(struct exposition *out, const char *suffix, double value);

void exposition_free(struct exposition *out);
