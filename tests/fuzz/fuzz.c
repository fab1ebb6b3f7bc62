#include "fuzz.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/core/decimal.h"
#include "base/memory/recycle.h"

#define EXPANDED_MAX_BYTES (20 * KIB)

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);
bool __wrap_file_read(const char *path, struct text *bytes, struct problems *problems);

char fuzz_input_path[] = "input";
static struct span input;

void fuzz_fail(const char *file, int line, const char *condition)
{
    fprintf(stderr, "%s:%d: does not hold: %s\n", file, line, condition);
    abort();
}

/* The linker replaces file_read with this function, so that no input can cause a file to be
 * opened. */
bool __wrap_file_read(const char *path, struct text *bytes, struct problems *problems)
{
    REQUIRE(path == fuzz_input_path);
    text_append(bytes, input);
    return true;
}

static bool take_count(struct span *rest, uint64_t *count)
{
    if (rest->length < 2 || rest->data[0] != '{' || rest->data[1] != '*')
        return false;
    struct span after = span_after(*rest, 2);
    if (!decimal_take(&after, count) || !span_starts_with(after, SPAN("}")))
        return false;
    *rest = span_after(after, 1);
    return true;
}

static struct span expand(struct span rest)
{
    static char bytes[EXPANDED_MAX_BYTES];
    size_t length = 0;
    while (rest.length && length < sizeof bytes) {
        uint64_t count = 0;
        bytes[length] = rest.data[0];
        rest = span_after(rest, 1);
        if (take_count(&rest, &count)) {
            count = size_min(count, sizeof bytes - length);
            memset(bytes + length, bytes[length], count);
            length += count;
        } else {
            length++;
        }
    }
    return (struct span){bytes, length};
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct span expanded = expand((struct span){(const char *)data, size});
    if (expanded.length == 0)
        return 0;
    /* Copy to memory of the exact size, so that ASan sees a read past either end. */
    char *copy = malloc(expanded.length);
    REQUIRE(copy);
    input = span_between(copy, span_put(copy, expanded));
    fuzz_one(input);
    free(copy);
    /* The leak check cannot follow the lists of recycled memory. */
    recycle_teardown();
    return 0;
}

void fuzz_drain(struct output *output, struct text *text)
{
    REQUIRE(!output->failed);
    for (struct iovec piece; output_gather(output, &piece, 1);) {
        text_append(text, (struct span){piece.iov_base, piece.iov_len});
        output_consume(output, piece.iov_len);
    }
    REQUIRE(output->bytes == 0);
}

void fuzz_check_problems(const struct problems *problems)
{
    size_t lines = 0;
    for (size_t i = 0; i < problems->lines.length; i++) {
        unsigned char byte = (unsigned char)problems->lines.data[i];
        REQUIRE(byte == '\n' || (byte >= ' ' && byte != 0x7f));
        lines += byte == '\n';
    }
    REQUIRE(lines == problems->errors + problems->warnings);
}
