#include "config/core/ini.h"

#include <ini.h>

/* Far longer than the name of any setting, and well within inih's line of 200 bytes. */
enum { NAME_MAX_BYTES = 128 };

/* This reader feeds inih only clean `name = value` lines. On its own, inih takes an indented line
 * for a continuation, cuts long lines, splits on ":" as well as "=", knows no quotes, and does not
 * report empty sections. Only Debian's patched inih lets a program change any of that. */
struct reader {
    struct span rest;
    struct place place;
    struct text line;
    const struct ini_visitor *visitor;
    struct problems *problems;
};

static bool is_quote(char byte)
{
    return byte == '"' || byte == '\'';
}

/* The length of the blank that `text` starts with, or 0. No-break and zero-width spaces count as
 * blanks, because text pasted from a web page or a chat often has them. */
static size_t blank_length(struct span text)
{
    static const struct span blanks[] = {
        SPAN_INIT(" "),
        SPAN_INIT("\t"),
        SPAN_INIT("\f"),
        SPAN_INIT("\v"),
        SPAN_INIT("\xc2\xa0"),
        SPAN_INIT("\xe2\x80\xaf"),
        SPAN_INIT("\xe3\x80\x80"),
        SPAN_INIT("\xe2\x80\x8b"),
        SPAN_INIT("\xef\xbb\xbf"),
    };
    for (size_t i = 0; i < COUNT_OF(blanks); i++) {
        if (span_starts_with(text, blanks[i]))
            return blanks[i].length;
    }
    return 0;
}

static bool starts_with_curly_quote(struct span text)
{
    return span_starts_with(text, SPAN("\xe2\x80")) && text.length > 2 &&
           (unsigned char)text.data[2] >= 0x98 && (unsigned char)text.data[2] <= 0x9f;
}

/* Copies the piece that `rest` starts with to the clean line and returns its length, or sets
 * `*error`. `previous` is the last byte copied. */
static size_t copy_piece(struct text *line, struct span rest, char previous, const char **error)
{
    size_t length = blank_length(rest);
    if (length) {
        if (previous != ' ')
            text_append(line, SPAN(" "));
        return length;
    }
    char first = rest.data[0];
    bool starts_word = previous == ' ' || previous == '=';
    length = 1;
    if (first == ';' || first == '#') {
        if (previous != ' ' && previous != ']')
            *error = "put a space before a comment, or quotes around a value that holds ; or #";
        return rest.length;
    }
    if (starts_word && starts_with_curly_quote(rest))
        *error = "these are typographic quotes; use plain \" instead";
    if (starts_word && is_quote(first)) {
        const char *closing = span_find(span_after(rest, 1), first);
        if (closing)
            length = (size_t)(closing + 1 - rest.data);
        else
            *error = "a quote is opened and not closed";
    }
    text_append(line, span_first(rest, length));
    return length;
}

/* Refuses a line that is not UTF-8. Its code page cannot be known, and a server's name in another
 * encoding would place keys differently. */
static const char *check_encoding(struct span rest)
{
    for (size_t length; rest.length; rest = span_after(rest, length)) {
        length = text_character_length(rest);
        if (length == 0)
            return "the line is not UTF-8; save the file as UTF-8";
    }
    return NULL;
}

const char *ini_clean_line(struct text *line, struct span rest)
{
    const char *error = NULL;
    text_clear(line);
    while (rest.length && !error) {
        char previous = (char)(line->length ? line->data[line->length - 1] : ' ');
        rest = span_after(rest, copy_piece(line, rest, previous, &error));
    }
    if (line->length && line->data[line->length - 1] == ' ')
        line->data[--line->length] = '\0';
    if (line->failed)
        return "out of memory";
    return error ? error : check_encoding(text_span(line));
}

static void visit_section(struct reader *reader)
{
    char *line = reader->line.data;
    char *end = strchr(line, ']');
    const char *title = NULL;
    if (!end) {
        problems_error(reader->problems, reader->place, "the closing ] is missing");
    } else if (end[1]) {
        problems_error(reader->problems, reader->place,
                       "\"%s\" follows the section's name; put it on a line of its own",
                       end + 1 + (end[1] == ' '));
    } else {
        end[end[-1] == ' ' ? -1 : 0] = '\0';
        title = line + 1 + (line[1] == ' ');
    }
    reader->visitor->section(reader->visitor->context, reader->place, title);
}

static bool is_setting(struct reader *reader)
{
    const char *line = text_string(&reader->line);
    size_t name_length = strcspn(line, " :=");
    const char *after = line + name_length + (line[name_length] == ' ');
    if (name_length > NAME_MAX_BYTES && *after == '=') {
        problems_error(reader->problems, reader->place, "unknown setting \"%.*s\"",
                       (int)name_length, line);
        return false;
    }
    if (name_length && *after == '=')
        return true;
    const char *value = after + strspn(after, ": ");
    if (name_length && *value && !strchr(value, '=') && (*after != ':' || after[1] == ' '))
        problems_error(reader->problems, reader->place,
                       "expected \"name = value\"; did you mean \"%.*s = %s\"?", (int)name_length,
                       line, value);
    else
        problems_error(reader->problems, reader->place,
                       "expected \"name = value\" or \"[section]\", not \"%s\"", line);
    return false;
}

/* Copies as much of the line as fits. One byte of the buffer stays unused: if the buffer were full,
 * inih would take the next line for the rest of this line. */
static char *copy_start(char *buffer, size_t size, const struct text *line)
{
    size_t length = size_min(line->length, size - 2);
    buffer[length] = '\0';
    return memcpy(buffer, line->data, length);
}

static char *read_setting(char *buffer, int size, void *argument)
{
    struct reader *reader = argument;
    while (reader->rest.length) {
        reader->place.line++;
        const char *error = ini_clean_line(&reader->line, span_take_line(&reader->rest));
        if (error) {
            problems_error(reader->problems, reader->place, "%s", error);
            continue;
        }
        if (text_string(&reader->line)[0] == '[')
            visit_section(reader);
        else if (reader->line.length && is_setting(reader))
            return copy_start(buffer, (size_t)size, &reader->line);
    }
    return NULL;
}

/* Takes the value from the whole line. inih's copy of the value ends early if the line is long, or
 * if it has " ;" between quotes. */
static int visit_setting(void *argument, const char *section, const char *name, const char *cut)
{
    struct reader *reader = argument;
    const char *value = reader->line.data + strcspn(reader->line.data, "=") + 1;
    value += *value == ' ';
    reader->visitor->setting(reader->visitor->context, reader->place, name, value);
    return 1;
}

void ini_visit(const char *path, struct span text, const struct ini_visitor *visitor,
               struct problems *problems)
{
    struct reader reader = {
        .rest = text, .place = {path, 0}, .visitor = visitor, .problems = problems};
    if (ini_parse_stream(read_setting, &reader, visit_setting, &reader) != 0)
        problems_error(problems, (struct place){path, 0}, "out of memory");
    text_free(&reader.line);
}

struct span ini_take_word(struct span *rest, const char *stops)
{
    struct span text = span_skip_spaces(*rest);
    if (text.length && is_quote(text.data[0])) {
        const char *closing = span_find(span_after(text, 1), text.data[0]);
        if (closing) {
            *rest = span_between(closing + 1, span_end(text));
            return span_between(text.data + 1, closing);
        }
    }
    size_t length = 0;
    while (length < text.length && text.data[length] != ' ' && !strchr(stops, text.data[length]))
        length++;
    *rest = span_after(text, length);
    return span_first(text, length);
}

struct span ini_unquote(struct span value)
{
    if (value.length == 0 || !is_quote(value.data[0]))
        return value;
    struct span rest = value;
    struct span word = ini_take_word(&rest, "");
    return rest.length ? value : word;
}
