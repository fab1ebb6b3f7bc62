#include "admin/api/prometheus.h"

void prometheus_family(struct prometheus *out, const char *name, const char *type, const char *help)
{
    out->name = name;
    text_printf(&out->text, "# HELP ringway_%s %s\n# TYPE ringway_%s %s\n", name, help, name, type);
}

void prometheus_label(struct prometheus *out, const char *name, const char *value)
{
    struct text *labels = &out->labels;
    struct text plain = {0};
    text_append_escaped(&plain, span_of(value));
    text_append(labels, labels->length ? SPAN(",") : SPAN("{"));
    text_append(labels, span_of(name));
    text_append(labels, SPAN("=\""));
    for (const char *at = text_string(&plain); *at;) {
        size_t run = strcspn(at, "\"\\");
        if (run == 0)
            text_append(labels, SPAN("\\"));
        run = size_max(run, 1);
        text_append(labels, (struct span){at, run});
        at += run;
    }
    text_append(labels, SPAN("\""));
    labels->failed |= plain.failed;
    text_free(&plain);
}

void prometheus_sample(struct prometheus *out, const char *suffix, double value)
{
    text_printf(&out->text, "ringway_%s%s%s%s %.15g\n", out->name, suffix,
                text_string(&out->labels), out->labels.length ? "}" : "", value);
    out->text.failed |= out->labels.failed;
    text_clear(&out->labels);
}

void prometheus_free(struct prometheus *out)
{
    text_free(&out->text);
    text_free(&out->labels);
}
