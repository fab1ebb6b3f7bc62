#include "config/core/file.h"

#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <stdint.h>
#include <unistd.h>

#define BYTE_ORDER_MARK SPAN("\xef\xbb\xbf")

static bool read_all(int fd, struct text *bytes)
{
    char piece[16 * KIB];
    while (bytes->length <= FILE_MAX_BYTES) {
        ssize_t length = read(fd, piece, sizeof piece);
        if (length == 0)
            return true;
        if (length < 0 && errno != EINTR)
            return false;
        if (length > 0)
            text_append(bytes, (struct span){piece, (size_t)length});
        if (bytes->failed)
            return false;
    }
    return true;
}

bool file_read(const char *path, struct text *bytes, struct problems *problems)
{
    struct place place = {path, 0};
    /* Opening a FIFO that has no writer would wait for ever. */
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    bool complete = fd >= 0 && fcntl(fd, F_SETFL, 0) == 0 && read_all(fd, bytes);
    if (!complete)
        problems_error(problems, place, "cannot read the file: %s", strerror(errno));
    else if (bytes->length > FILE_MAX_BYTES)
        problems_error(problems, place, "the file is larger than %zu MiB", FILE_MAX_BYTES / MIB);
    if (fd >= 0)
        close(fd);
    return complete && bytes->length <= FILE_MAX_BYTES;
}

/* The name of the encoding if it is UTF-16 or UTF-32; NULL for UTF-8. UTF-16 without a byte-order
 * mark is recognised by the NUL byte in an ASCII first character. */
static const char *wide_encoding(struct span bytes)
{
    if (span_starts_with(bytes, SPAN("\xff\xfe\0\0")))
        return "UTF-32LE";
    if (span_starts_with(bytes, SPAN("\0\0\xfe\xff")))
        return "UTF-32BE";
    if (bytes.length < 2)
        return NULL;
    if (span_starts_with(bytes, SPAN("\xff\xfe")) || (bytes.data[0] && !bytes.data[1]))
        return "UTF-16LE";
    if (span_starts_with(bytes, SPAN("\xfe\xff")) || (!bytes.data[0] && bytes.data[1]))
        return "UTF-16BE";
    return NULL;
}

static bool convert(const char *encoding, struct span bytes, struct text *utf8)
{
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return false;
    char *from = (char *)bytes.data;
    bool valid = true;
    while (valid && bytes.length) {
        char piece[4 * KIB];
        char *to = piece;
        size_t room = sizeof piece;
        valid = iconv(converter, &from, &bytes.length, &to, &room) != SIZE_MAX || errno == E2BIG;
        text_append(utf8, span_between(piece, to));
    }
    iconv_close(converter);
    return valid;
}

static bool normalise_lines(const char *path, struct span rest, struct text *text,
                            struct problems *problems)
{
    /* DOS tools end a file with Ctrl-Z. */
    if (rest.length && span_end(rest)[-1] == '\x1a')
        rest.length--;
    for (unsigned line = 1; rest.length; line++) {
        /* Files that were concatenated have a byte-order mark at the start of each part. */
        while (span_starts_with(rest, BYTE_ORDER_MARK))
            rest = span_after(rest, BYTE_ORDER_MARK.length);
        size_t length = 0;
        while (length < rest.length && rest.data[length] != '\n' && rest.data[length] != '\r')
            length++;
        if (span_find(span_first(rest, length), '\0')) {
            problems_error(problems, (struct place){path, line},
                           "a NUL byte: this is not a text file; save it as UTF-8");
            return false;
        }
        text_append(text, span_first(rest, length));
        text_append(text, SPAN("\n"));
        rest = span_after(rest, length);
        size_t line_end = span_starts_with(rest, SPAN("\r\n")) ? 2 : 1;
        rest = span_after(rest, size_min(line_end, rest.length));
    }
    return true;
}

bool file_decode(const char *path, struct span bytes, struct text *text, struct problems *problems)
{
    struct place place = {path, 0};
    struct text utf8 = {0};
    const char *encoding = wide_encoding(bytes);
    bool valid = !encoding || convert(encoding, bytes, &utf8);
    if (!valid)
        problems_error(problems, place, "the file starts as %s but is not; save it as UTF-8",
                       encoding);
    valid = valid && normalise_lines(path, encoding ? text_span(&utf8) : bytes, text, problems);
    if (valid && (utf8.failed || text->failed)) {
        problems_error(problems, place, "out of memory");
        valid = false;
    }
    text_free(&utf8);
    return valid;
}
