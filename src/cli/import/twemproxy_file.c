#include "cli/import/twemproxy_file.h"

#include "cli/import/twemproxy.h"
#include "config/core/file.h"

/* For a byte that it cannot read, libyaml gives an offset and no line. */
static unsigned line_of_problem(const yaml_parser_t *parser, struct span text)
{
    if (parser->error != YAML_READER_ERROR)
        return (unsigned)parser->problem_mark.line + 1;
    unsigned line = 1;
    for (size_t i = 0; i < size_min(parser->problem_offset, text.length); i++)
        line += text.data[i] == '\n';
    return line;
}

static bool load(yaml_parser_t *parser, struct span text, yaml_document_t *document,
                 struct draft *draft)
{
    if (yaml_parser_load(parser, document))
        return true;
    unsigned line = line_of_problem(parser, text);
    if (!parser->problem)
        draft_refuse(draft, 0, "out of memory");
    else if (parser->error == YAML_READER_ERROR)
        draft_refuse(draft, line, "%s; save the file as plain UTF-8", parser->problem);
    else
        draft_refuse(draft, line,
                     "this is not YAML: %s; look for a tab, a no-break space or a "
                     "missing quote",
                     parser->problem);
    return false;
}

static void refuse_more(yaml_parser_t *parser, struct span text, struct draft *draft)
{
    yaml_document_t document;
    if (!load(parser, text, &document, draft))
        return;
    if (yaml_document_get_root_node(&document))
        draft_refuse(draft, (unsigned)document.start_mark.line + 1,
                     "a second YAML document starts here; twemproxy takes one");
    yaml_document_delete(&document);
}

static void translate(struct span text, struct draft *draft)
{
    yaml_parser_t parser;
    if (!yaml_parser_initialize(&parser)) {
        draft_refuse(draft, 0, "out of memory");
        return;
    }
    yaml_parser_set_input_string(&parser, (const unsigned char *)text.data, text.length);
    yaml_document_t document;
    if (load(&parser, text, &document, draft)) {
        twemproxy_translate(&document, draft);
        yaml_document_delete(&document);
        refuse_more(&parser, text, draft);
    }
    yaml_parser_delete(&parser);
    if (draft->text.length || draft->problems->errors == 0)
        draft_check(draft);
}

void twemproxy_read(struct span bytes, struct draft *draft)
{
    struct text text = {0};
    if (file_decode(draft->path, bytes, &text, draft->problems))
        translate(text_span(&text), draft);
    text_free(&text);
}
