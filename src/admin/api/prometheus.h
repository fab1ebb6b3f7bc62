/* Writes metrics in Prometheus's text format. Every name gets the prefix `ringway_`. */
#pragma once

#include "base/core/text.h"

struct prometheus {
    struct text text;
    const char *name;
    /* The labels of the next sample. */
    struct text labels;
};

/* Begins a metric family. Write all its samples before beginning the next family. */
void prometheus_family(struct prometheus *out, const char *name, const char *type,
                       const char *help);

void prometheus_label(struct prometheus *out, const char *name, const char *value);

/* Writes a sample with the labels given since the previous sample. `suffix`, such as "_bucket", is
 * appended to the family's name and may be empty. */
void prometheus_sample(struct prometheus *out, const char *suffix, double value);

void prometheus_free(struct prometheus *out);
