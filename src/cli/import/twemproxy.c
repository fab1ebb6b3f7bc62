#include "cli/import/twemproxy.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>

#include "base/core/decimal.h"
#include "cli/import/twemproxy_addresses.h"
#include "config/core/config.h"
#include "config/core/suggest.h"
#include "config/settings.h"
#include "distribution/core/hash.h"

enum { DEFAULT_SOCKET_MODE = 0660 };

struct translation {
    yaml_document_t *document;
    struct draft pool; /* the pool that is being translated */
    char names[MAX_POOLS][POOL_NAME_BYTES];
    size_t pool_count;
    /* The permissions that all Unix listeners have in common, and the line of the last listener
     * whose mode differs from that of the listeners before it. */
    int socket_mode;
    unsigned mode_conflict_line;
};

/* One `key: value` of a pool. */
struct entry {
    const struct directive *directive;
    unsigned line;
    const yaml_node_t *node;
    struct span value; /* of a scalar */
};

struct directive {
    const char *name;
    void (*translate)(struct translation *translation, const struct entry *entry);
    /* For a directive that ringway lacks: `instead` says what ringway does. `same`, if set, is the
     * value that makes twemproxy do the same, and so needs no warning. */
    const char *instead;
    const char *same;
};

static unsigned line_of(const yaml_node_t *node)
{
    return (unsigned)node->start_mark.line + 1;
}

/* Empty unless the node is a scalar. */
static struct span text_of(const yaml_node_t *node)
{
    if (node->type != YAML_SCALAR_NODE)
        return SPAN("");
    return (struct span){(const char *)node->data.scalar.value, node->data.scalar.length};
}

static void refuse(struct translation *translation, const struct entry *entry, const char *why)
{
    draft_refuse(&translation->pool, entry->line, "%s: %.*s: %s", entry->directive->name,
                 SPAN_ARGUMENTS(entry->value), why);
}

static void translate_listen(struct translation *translation, const struct entry *entry)
{
    int mode = twemproxy_add_listener(&translation->pool, entry->line, entry->value);
    if (mode == TWEMPROXY_NO_SOCKET)
        return;
    if (mode == TWEMPROXY_NO_MODE) {
        draft_warn(&translation->pool, entry->line,
                   "the socket has no mode; ringway sets it from socket_mode, not from the umask");
        mode = DEFAULT_SOCKET_MODE;
    }
    if (translation->socket_mode == TWEMPROXY_NO_SOCKET)
        translation->socket_mode = mode;
    if (translation->socket_mode != mode)
        translation->mode_conflict_line = entry->line;
    translation->socket_mode &= mode;
}

static void translate_servers(struct translation *translation, const struct entry *entry)
{
    const yaml_node_t *list = entry->node;
    if (list->type != YAML_SEQUENCE_NODE ||
        list->data.sequence.items.start == list->data.sequence.items.top) {
        draft_refuse(&translation->pool, entry->line,
                     "servers: expected a list, with lines such as \"- 10.0.0.1:11211:1\"");
        return;
    }
    for (const yaml_node_item_t *item = list->data.sequence.items.start;
         item < list->data.sequence.items.top; item++) {
        const yaml_node_t *server = yaml_document_get_node(translation->document, *item);
        if (text_of(server).length)
            twemproxy_add_server(&translation->pool, line_of(server), text_of(server));
        else
            draft_refuse(&translation->pool, line_of(server),
                         "expected a server, as in 10.0.0.1:11211:1");
    }
}

static void translate_hash(struct translation *translation, const struct entry *entry)
{
    enum hash_id id;
    if (hash_find(entry->value, &id))
        draft_line(&translation->pool, entry->line, "hash = %s", hash_name(id));
    else
        refuse(translation, entry, "ringway lacks this hash, and any other would move the keys");
}

static void translate_hash_tag(struct translation *translation, const struct entry *entry)
{
    const char *quote = NULL;
    if (entry->value.length != 2)
        refuse(translation, entry, "expected two characters, as in \"{}\"");
    else if ((quote = draft_quote(&translation->pool, entry->line, "hash_tag", entry->value)))
        draft_line(&translation->pool, entry->line, "hash_tag = %s%.*s%s", quote,
                   SPAN_ARGUMENTS(entry->value), quote);
}

static void translate_distribution(struct translation *translation, const struct entry *entry)
{
    if (span_equal(entry->value, SPAN("modula")) || span_equal(entry->value, SPAN("random")))
        refuse(translation, entry, "ringway places keys on a ketama ring, which would move them");
    else if (!span_equal(entry->value, SPAN("ketama")))
        refuse(translation, entry, "expected ketama, modula or random");
}

static void translate_redis(struct translation *translation, const struct entry *entry)
{
    if (span_equal(entry->value, SPAN("true")))
        refuse(translation, entry,
               "ringway speaks only to memcached; take this pool out and leave it to twemproxy");
    else if (!span_equal(entry->value, SPAN("false")))
        refuse(translation, entry, "expected true or false");
}

static void add_number(struct translation *translation, const struct entry *entry, const char *name,
                       const char *unit)
{
    uint64_t most = setting_find(SECTION_POOL, name)->most;
    uint64_t number = 0;
    if (!decimal_parse(entry->value, &number)) {
        refuse(translation, entry, "expected a whole number");
        return;
    }
    if (number > most)
        draft_warn(&translation->pool, entry->line, "%s: %" PRIu64 " is lowered to ringway's limit",
                   entry->directive->name, number);
    draft_line(&translation->pool, entry->line, "%s = %" PRIu64 "%s", name,
               number > most ? most : number, unit);
}

static void warn_of_no_timeout(struct translation *translation, unsigned line)
{
    draft_warn(&translation->pool, line,
               "with no timeout twemproxy waits for ever; ringway waits 1s unless timeout is set");
}

/* twemproxy's timeout is for a whole request, so it becomes the deadline too. */
static void translate_timeout(struct translation *translation, const struct entry *entry)
{
    uint64_t ms = 0;
    if (decimal_parse(entry->value, &ms) && ms == 0) {
        warn_of_no_timeout(translation, entry->line);
        return;
    }
    add_number(translation, entry, "timeout", "ms");
    if (ms)
        draft_line(&translation->pool, entry->line, "deadline = %" PRIu64 "ms",
                   (uint64_t)size_min(ms, setting_find(SECTION_POOL, "deadline")->most));
}

static void translate_connections(struct translation *translation, const struct entry *entry)
{
    add_number(translation, entry, "connections", "");
}

/* Warns that a directive is left out. The warning omits the value, because the value of redis_auth
 * is a password. */
static void leave_out(struct translation *translation, const struct entry *entry)
{
    const struct directive *directive = entry->directive;
    if (!directive->same || !span_equal(entry->value, span_of(directive->same)))
        draft_warn(&translation->pool, entry->line, "%s is left out: %s", directive->name,
                   directive->instead);
}

enum { LISTEN, HASH, TIMEOUT, SERVERS };

static const struct directive directives[] = {
    [LISTEN] = {"listen", translate_listen},
    [HASH] = {"hash", translate_hash},
    [TIMEOUT] = {"timeout", translate_timeout},
    [SERVERS] = {"servers", translate_servers},
    {"hash_tag", translate_hash_tag},
    {"distribution", translate_distribution},
    {"redis", translate_redis},
    {"server_connections", translate_connections},
    {"auto_eject_hosts", leave_out,
     "the keys of a server that is down miss; the nearest thing is failover = next", "false"},
    {"server_failure_limit", leave_out, "a failure and a failed probe mark a server down"},
    {"server_retry_timeout", leave_out, "ringway tries a down server again within 2 seconds"},
    {"preconnect", leave_out, "ringway connects to a server at its first request", "false"},
    {"backlog", leave_out, "ringway asks the system for its own, long backlog"},
    {"client_connections", leave_out, "ringway's max_clients is for all pools together", "0"},
    {"tcpkeepalive", leave_out, "ringway always uses TCP keepalive", "true"},
    {"reuseport", leave_out, "one ringway process serves a port with all its threads", "false"},
    {"redis_auth", leave_out, "it is for Redis"},
    {"redis_db", leave_out, "it is for Redis"},
};

static const struct directive *find_directive(struct draft *draft, const yaml_node_t *key)
{
    char typed[64];
    snprintf(typed, sizeof typed, "%.*s", SPAN_ARGUMENTS(text_of(key)));
    struct suggestion suggestion = {.typed = typed};
    for (size_t i = 0; i < COUNT_OF(directives); i++) {
        if (span_equal(text_of(key), span_of(directives[i].name)))
            return &directives[i];
        suggestion_offer(&suggestion, directives[i].name);
    }
    draft_refuse(draft, line_of(key), "twemproxy has no setting \"%s\"%s", typed,
                 suggestion_hint(&suggestion));
    return NULL;
}

/* `lines` holds, for each directive, the line on which the pool has set it, or 0. */
static void translate_entry(struct translation *translation, const yaml_node_pair_t *pair,
                            unsigned *lines)
{
    struct draft *draft = &translation->pool;
    const yaml_node_t *key = yaml_document_get_node(translation->document, pair->key);
    const yaml_node_t *value = yaml_document_get_node(translation->document, pair->value);
    struct entry entry = {find_directive(draft, key), line_of(key), value, text_of(value)};
    if (!entry.directive)
        return;
    unsigned *seen = &lines[entry.directive - directives];
    if (*seen)
        draft_refuse(draft, entry.line, "%s is already set on line %u", entry.directive->name,
                     *seen);
    else if (entry.value.length == 0 && entry.directive != &directives[SERVERS])
        draft_refuse(draft, entry.line, "%s: expected one value; {} and [] need quotes",
                     entry.directive->name);
    else
        entry.directive->translate(translation, &entry);
    *seen = entry.line;
}

static bool is_taken(const struct translation *translation, const char *name)
{
    for (size_t i = 0; i < translation->pool_count; i++) {
        if (strcasecmp(translation->names[i], name) == 0)
            return true;
    }
    return strcasecmp(name, DEFAULT_POOL) == 0;
}

/* Writes the pool's heading. A name that ringway would not accept is changed, which is safe because
 * the name does not affect placement. */
static void open_section(struct translation *translation, unsigned line, struct span wanted)
{
    char stem[POOL_NAME_BYTES] = "pool";
    for (size_t i = 0; i < size_min(wanted.length, sizeof stem - 1); i++) {
        char byte = wanted.data[i];
        stem[i] = (char)(isalnum((unsigned char)byte) || byte == '-' || byte == '.' ? byte : '_');
        stem[i + 1] = '\0';
    }
    char *name = translation->names[translation->pool_count];
    memcpy(name, stem, sizeof stem);
    for (unsigned number = 2; is_taken(translation, name); number++)
        snprintf(name, POOL_NAME_BYTES, "%.*s-%u", POOL_NAME_BYTES - 12, stem, number);
    translation->pool_count++;

    draft_line(&translation->pool, line, "%s", "");
    draft_line(&translation->pool, line, "[pool %s]", name);
    if (!span_equal(wanted, span_of(name)))
        draft_warn(&translation->pool, line,
                   "the pool \"%.*s\" is called \"%s\" here, which moves no key",
                   SPAN_ARGUMENTS(wanted), name);
}

static void translate_pool(struct translation *translation, const yaml_node_t *key,
                           const yaml_node_t *body)
{
    struct draft *draft = &translation->pool;
    unsigned line = line_of(key);
    if (body->type != YAML_MAPPING_NODE) {
        draft_refuse(draft, line, "expected the settings of the pool \"%.*s\", indented below it",
                     SPAN_ARGUMENTS(text_of(key)));
        return;
    }
    open_section(translation, line, text_of(key));
    draft_line(draft, line, "dialect = twemproxy");
    unsigned lines[COUNT_OF(directives)] = {0};
    for (const yaml_node_pair_t *pair = body->data.mapping.pairs.start;
         pair < body->data.mapping.pairs.top; pair++)
        translate_entry(translation, pair, lines);
    if (!lines[HASH])
        draft_line(draft, line, "hash = fnv1a_64");
    if (!lines[TIMEOUT])
        warn_of_no_timeout(translation, line);
    if (!lines[LISTEN])
        draft_refuse(draft, line, "the pool has no \"listen\"");
    if (!lines[SERVERS])
        draft_refuse(draft, line, "the pool has no \"servers\"");
}

static void add_socket_mode(const struct translation *translation, struct draft *draft)
{
    if (translation->socket_mode == TWEMPROXY_NO_SOCKET)
        return;
    draft_line(draft, 0, "%s", "");
    draft_line(draft, 0, "[proxy]");
    if (translation->mode_conflict_line)
        draft_warn(draft, translation->mode_conflict_line,
                   "the sockets differ in mode and ringway has one for all; %04o is what each "
                   "of them allows",
                   (unsigned)translation->socket_mode);
    draft_line(draft, 0, "socket_mode = %04o", (unsigned)translation->socket_mode);
}

static void translate_pools(struct translation *translation, const yaml_node_t *root,
                            struct draft *draft)
{
    for (const yaml_node_pair_t *pair = root->data.mapping.pairs.start;
         pair < root->data.mapping.pairs.top; pair++) {
        size_t errors = draft->problems->errors;
        translation->pool = (struct draft){.path = draft->path, .problems = draft->problems};
        translate_pool(translation, yaml_document_get_node(translation->document, pair->key),
                       yaml_document_get_node(translation->document, pair->value));
        if (draft->problems->errors == errors)
            draft_append(draft, &translation->pool);
        draft_free(&translation->pool);
    }
    if (draft->text.length)
        add_socket_mode(translation, draft);
}

void twemproxy_translate(yaml_document_t *document, struct draft *draft)
{
    const yaml_node_t *root = yaml_document_get_root_node(document);
    ptrdiff_t count = root && root->type == YAML_MAPPING_NODE
                          ? root->data.mapping.pairs.top - root->data.mapping.pairs.start
                          : 0;
    struct translation *translation = NULL;
    if (count == 0)
        draft_refuse(draft, 0, "no pool; a twemproxy file has \"NAME:\" and its settings below");
    else if (count > MAX_POOLS)
        draft_refuse(draft, 0, "there can be at most %d pools", MAX_POOLS);
    else if (!(translation = calloc(1, sizeof *translation)))
        draft_refuse(draft, 0, "out of memory");
    if (!translation)
        return;
    translation->document = document;
    translation->socket_mode = TWEMPROXY_NO_SOCKET;
    translate_pools(translation, root, draft);
    free(translation);
}
