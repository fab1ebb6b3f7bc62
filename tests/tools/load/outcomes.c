#include "outcomes.h"

#include <stdlib.h>

enum { LINE_MAX_BYTES = 2048 };

enum progress { PROGRESS_COUNTED, PROGRESS_NEED_MORE, PROGRESS_WRONG };

/* A piece of a reply is either a hit with its value, or the line that ends the reply. */
struct piece {
    const char *data;
    size_t line_bytes, total_bytes;
    bool is_hit;
};

static bool starts_with(const char *line, size_t length, const char *prefix)
{
    return length >= strlen(prefix) && memcmp(line, prefix, strlen(prefix)) == 0;
}

static bool is_error(const char *line, size_t length)
{
    return starts_with(line, length, "SERVER_ERROR ") ||
           starts_with(line, length, "CLIENT_ERROR ") || starts_with(line, length, "ERROR\r\n");
}

/* `data` points into the expected replies, so it is known to be well formed. */
static struct piece piece_at(const char *data)
{
    size_t line_bytes = (size_t)((const char *)rawmemchr(data, '\n') + 1 - data);
    struct piece piece = {data, line_bytes, line_bytes, starts_with(data, line_bytes, "VALUE ")};
    if (piece.is_hit)
        piece.total_bytes += strtoul(memrchr(data, ' ', line_bytes), NULL, 10) + strlen("\r\n");
    return piece;
}

static bool has_line(struct piece piece, const char *line, size_t length)
{
    return piece.line_bytes == length && memcmp(piece.data, line, length) == 0;
}

static enum progress count_piece(struct outcomes *outcomes, struct bytes *received,
                                 struct bytes *expected)
{
    const char *line = received->data + received->start;
    const char *newline = memchr(line, '\n', bytes_length(received));
    size_t length = newline ? (size_t)(newline + 1 - line) : bytes_length(received);
    if (bytes_length(expected) == 0 || length > LINE_MAX_BYTES)
        return PROGRESS_WRONG;
    if (!newline)
        return PROGRESS_NEED_MORE;

    /* Hits come in the order asked, so the keys that this line skips have missed. */
    const char *first = expected->data + expected->start;
    struct piece piece = piece_at(first);
    uint64_t skipped = 0;
    for (; piece.is_hit && !has_line(piece, line, length); skipped++)
        piece = piece_at(piece.data + piece.total_bytes);

    if (is_error(line, length)) {
        outcomes->errors++;
        bytes_drop(received, length);
    } else {
        if (!has_line(piece, line, length))
            return PROGRESS_WRONG;
        if (bytes_length(received) < piece.total_bytes)
            return PROGRESS_NEED_MORE;
        if (memcmp(line, piece.data, piece.total_bytes) != 0)
            return PROGRESS_WRONG;
        outcomes->hits += piece.is_hit;
        outcomes->misses += skipped;
        bytes_drop(received, piece.total_bytes);
    }
    bytes_drop(expected, (size_t)(piece.data - first) + piece.total_bytes);
    return PROGRESS_COUNTED;
}

bool outcomes_count(struct outcomes *outcomes, struct bytes *received, struct bytes *expected)
{
    enum progress progress = PROGRESS_COUNTED;
    while (progress == PROGRESS_COUNTED && bytes_length(received) > 0)
        progress = count_piece(outcomes, received, expected);
    return progress != PROGRESS_WRONG;
}
