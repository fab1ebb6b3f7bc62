/* A twemproxy file. What is imported must load, and have the file's pools and servers. */
#include <stdlib.h>
#include <yaml.h>

#include "cli/import/twemproxy_file.h"
#include "config/core/config.h"
#include "config/core/file.h"
#include "config/load.h"
#include "distribution/ring/dialect.h"
#include "fuzz.h"

static const char *string_of(const yaml_node_t *node)
{
    REQUIRE(node && node->type == YAML_SCALAR_NODE);
    return (const char *)node->data.scalar.value;
}

static const yaml_node_t *find(yaml_document_t *document, const yaml_node_t *pool, const char *name)
{
    REQUIRE(pool->type == YAML_MAPPING_NODE);
    for (const yaml_node_pair_t *pair = pool->data.mapping.pairs.start;
         pair < pool->data.mapping.pairs.top; pair++) {
        if (strcmp(string_of(yaml_document_get_node(document, pair->key)), name) == 0)
            return yaml_document_get_node(document, pair->value);
    }
    return NULL;
}

/* `written` is "host:port:weight" or "/path:weight", perhaps with a space and a name. */
static void check_server(const char *written, const struct member *member)
{
    const char *space = strrchr(written, ' ');
    if (space)
        REQUIRE(strcmp(member->name, space + 1) == 0);
    const char *colon = memrchr(written, ':', space ? (size_t)(space - written) : strlen(written));
    REQUIRE(colon && strtoull(colon + 1, NULL, 10) == member->weight);
    struct span address = span_between(written + (written[0] == '['), colon);
    struct span host = span_of(member->address.host);
    if (member->address.kind == ADDRESS_SOCKET) {
        REQUIRE(span_equal(address, host));
    } else {
        const char *port = memrchr(address.data, ':', address.length);
        REQUIRE(port && strtoull(port + 1, NULL, 10) == member->address.port);
        REQUIRE(span_equal(span_between(address.data, port - (written[0] == '[')), host));
    }
}

static void check_pool(yaml_document_t *document, const yaml_node_t *node,
                       const struct pool_config *pool)
{
    const yaml_node_t *tag = find(document, node, "hash_tag");
    const yaml_node_t *servers = find(document, node, "servers");
    REQUIRE(pool->distribution.dialect == DIALECT_TWEMPROXY && pool->listen.count == 1);
    REQUIRE(strcmp(pool->distribution.hash_tag, tag ? string_of(tag) : "") == 0);
    REQUIRE(servers && servers->type == YAML_SEQUENCE_NODE);
    const yaml_node_item_t *items = servers->data.sequence.items.start;
    REQUIRE(items + pool->servers.count == servers->data.sequence.items.top);
    for (size_t i = 0; i < pool->servers.count; i++)
        check_server(string_of(yaml_document_get_node(document, items[i])),
                     &pool->servers.items[i]);
}

static void check_pools(struct span text, const struct config *config)
{
    yaml_parser_t parser;
    yaml_document_t document;
    REQUIRE(yaml_parser_initialize(&parser));
    yaml_parser_set_input_string(&parser, (const unsigned char *)text.data, text.length);
    REQUIRE(yaml_parser_load(&parser, &document));
    const yaml_node_t *root = yaml_document_get_root_node(&document);
    REQUIRE(root && root->type == YAML_MAPPING_NODE);
    const yaml_node_pair_t *pairs = root->data.mapping.pairs.start;
    REQUIRE(pairs + config->pool_count == root->data.mapping.pairs.top);
    for (size_t i = 0; i < config->pool_count; i++)
        check_pool(&document, yaml_document_get_node(&document, pairs[i].value), config->pools[i]);
    yaml_document_delete(&document);
    yaml_parser_delete(&parser);
}

static void check_import(struct span input, struct span ini)
{
    struct problems problems = {0};
    struct text text = {0};
    struct config *config = config_parse(&(struct config_source){"ringway.ini"}, ini, &problems);
    REQUIRE(config && file_decode("nutcracker.yml", input, &text, &problems));
    check_pools(text_span(&text), config);
    config_release(config);
    text_free(&text);
    problems_free(&problems);
}

void fuzz_one(struct span input)
{
    struct problems problems = {0};
    struct draft draft = {.path = "nutcracker.yml", .problems = &problems};
    twemproxy_read(input, &draft);
    fuzz_check_problems(&problems);
    if (problems.errors == 0)
        check_import(input, text_span(&draft.text));
    draft_free(&draft);
    problems_free(&problems);
}
