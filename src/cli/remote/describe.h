/* Turns parts of a running proxy's JSON answers into text. Each function appends to `text`, and
 * escapes the strings that came from the proxy. */
#pragma once

#include "cli/remote/remote.h"

/* Appends a string member of `object`. */
void describe_member(struct text *text, const json_t *object, const char *name);

/* Such as "3d 4h" or "12s". */
void describe_duration(struct text *text, double seconds);

/* From /status: version, state, uptime and clients, without a line end. */
void describe_proxy(struct text *text, const json_t *status);

/* The server's address, names and any problems, without a line end. */
void describe_server(struct text *text, const json_t *server);

/* A line for each string of `array`, after `indent`. */
void describe_lines(struct text *text, const json_t *array, const char *indent);

/* A line for each server that a change of the pool waits for. */
void describe_waiting(struct text *text, const json_t *pool);

/* For each pool, a line on what a reload moved, and a line for each server added or removed. Then
 * the reload's notes. */
void describe_moves(struct text *text, const json_t *reload, const char *indent);

static inline const char *describe_plural(double count)
{
    return count == 1 ? "" : "s";
}
