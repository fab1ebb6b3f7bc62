/* What every fuzz target includes. */
#pragma once

#include "base/memory/output.h"
#include "config/core/problems.h"

/* A property. If it does not hold, libFuzzer saves the input and stops. */
#define REQUIRE(condition) ((condition) ? (void)0 : fuzz_fail(__FILE__, __LINE__, #condition))
_Noreturn void fuzz_fail(const char *file, int line, const char *condition);

/* Each target defines this function. In the fuzzer's data, a byte followed by "{*N}" stands for N
 * of that byte, so that a short input can reach the limits on length. `input` has been expanded
 * already. */
void fuzz_one(struct span input);

/* The only path that file_read accepts in a fuzz target. Reading it gives the input. */
extern char fuzz_input_path[];

/* Moves all of `output` to the end of `text`. */
void fuzz_drain(struct output *output, struct text *text);

/* Checks that each problem is one line without control characters. */
void fuzz_check_problems(const struct problems *problems);
