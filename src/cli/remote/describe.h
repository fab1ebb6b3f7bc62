/* Parts of a running proxy's answers, in words. All of it is escaped. */
#pragma once

#include "cli/remote/remote.h"

/* Appends a string member of `object`. */
void describe_member(struct text *text, const json_t *object, const char *name);

/* Such as "3d 4h" or "12s". */
void describe_duration(struct text *text, double seconds);

/* From /status: version, state, uptime and clients, without a line end. */
void describe_proxy(struct text *text, const json_t *status);

/* Its address, names and troubles, without a line end. */
void describe_server(struct text *text, const json_t *server);

/* A line for each string of `array`, after `indent`. */
void describe_lines(struct text *text, const json_t *array, const char *indent);

/* A line for what a reload did to each pool, and one for each server that came or went. */
void describe_moves(struct text *text, const json_t *reload, const char *indent);

static inline const char *describe_plural(double count)
{
    return count == 1 ? "" : "s";
}
