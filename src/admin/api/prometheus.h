/* Prometheus's text format. Every name gets `ringway_` in front. */
#pragma once

#include "base/core/text.h"

struct prometheus {
    struct text text;
    const char *name;
    /* Those of the next sample. */
    struct text labels;
};

/* Begins a family; all its samples must follow before the next. */
void prometheus_family(struct prometheus *out, const char *name, const char *type,
                       const char *help);

void prometheus_label(struct prometheus *out, const char *name, const char *value);

/* Writes a sample with the labels given since the last. `suffix` is as in "_bucket", or empty. */
void prometheus_sample(struct prometheus *out, const char *suffix, double value);

void prometheus_free(struct prometheus *out);
