#include "net/dns.h"

/* c-ares 1.28 deprecates several functions used here, but older versions lack the replacements. */
#define CARES_NO_DEPRECATED
#include <ares.h>
#include <arpa/nameser.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/core/macros.h"

enum { QUERY_TIMEOUT_MS = 1000, QUERY_TRIES = 2, MAX_DOMAINS = 32 };

struct dns_socket {
    struct event event;
    struct dns_socket *next;
};

struct dns {
    struct loop *loop;
    ares_channel channel;
    struct event timer;
    struct dns_socket *sockets;
};

struct lookup {
    dns_callback *callback;
    void *argument;
    uint16_t port;
};

static void schedule(struct dns *dns)
{
    struct timeval delay;
    if (ares_timeout(dns->channel, NULL, &delay))
        event_add(&dns->timer, &delay);
}

static void on_ready(evutil_socket_t fd, short events, void *argument)
{
    struct dns *dns = argument;
    ares_process_fd(dns->channel, events & EV_READ ? fd : ARES_SOCKET_BAD,
                    events & EV_WRITE ? fd : ARES_SOCKET_BAD);
    schedule(dns);
}

static void forget_socket(struct dns *dns, int fd)
{
    for (struct dns_socket **link = &dns->sockets; *link; link = &(*link)->next) {
        struct dns_socket *entry = *link;
        if (event_get_fd(&entry->event) == fd) {
            *link = entry->next;
            event_del(&entry->event);
            free(entry);
            return;
        }
    }
}

static void on_socket_state(void *argument, ares_socket_t fd, int readable, int writable)
{
    struct dns *dns = argument;
    forget_socket(dns, fd);
    /* If memory runs out, the socket is not watched and the query times out. */
    struct dns_socket *entry = readable || writable ? malloc(sizeof *entry) : NULL;
    if (!entry)
        return;
    short events = (short)(EV_PERSIST | (readable ? EV_READ : 0) | (writable ? EV_WRITE : 0));
    event_assign(&entry->event, dns->loop->base, fd, events, on_ready, dns);
    event_add(&entry->event, NULL);
    entry->next = dns->sockets;
    dns->sockets = entry;
}

/* The search domains that the variable LOCALDOMAIN puts in place of those in resolv.conf. */
struct local_domains {
    char text[MAX_DOMAINS * NS_MAXCDNAME];
    char *names[MAX_DOMAINS];
};

/* Returns the number of domains. Newer versions of c-ares would read only the first domain. */
static int read_local_domains(struct local_domains *domains)
{
    const char *variable = getenv("LOCALDOMAIN");
    snprintf(domains->text, sizeof domains->text, "%s", variable ? variable : "");
    int count = 0;
    for (char *rest = domains->text; rest && count < MAX_DOMAINS;) {
        domains->names[count] = strsep(&rest, " \t");
        count += domains->names[count][0] != '\0';
    }
    return count;
}

static int init_channel(struct dns *dns)
{
    struct local_domains domains;
    char hosts_file_first[] = "fb";
    struct ares_options options = {.timeout = QUERY_TIMEOUT_MS,
                                   .tries = QUERY_TRIES,
                                   .lookups = hosts_file_first,
                                   .domains = domains.names,
                                   .ndomains = read_local_domains(&domains),
                                   .sock_state_cb = on_socket_state,
                                   .sock_state_cb_data = dns};
    int chosen = ARES_OPT_TIMEOUTMS | ARES_OPT_TRIES | ARES_OPT_LOOKUPS | ARES_OPT_SOCK_STATE_CB;
    if (options.ndomains)
        chosen |= ARES_OPT_DOMAINS;
#ifdef ARES_OPT_QUERY_CACHE
    /* Turn off the cache that c-ares has by default since 1.31. It keeps an empty answer for up to
     * an hour, and would hide a new address from the lookup that follows a failed connection. */
    options.qcache_max_ttl = 0;
    chosen |= ARES_OPT_QUERY_CACHE;
#endif
    return ares_init_options(&dns->channel, &options, chosen);
}

static int open_channel(struct dns *dns, const struct address *server)
{
    int status = init_channel(dns);
    if (status != ARES_SUCCESS || server->kind == ADDRESS_NONE)
        return status;
    status = ares_set_servers_ports_csv(dns->channel, server->text);
    if (status != ARES_SUCCESS)
        ares_destroy(dns->channel);
    return status;
}

struct dns *dns_create(struct loop *loop, const struct address *server, const char **error)
{
    struct dns *dns = calloc(1, sizeof *dns);
    int status = dns ? open_channel(dns, server) : ARES_ENOMEM;
    if (status != ARES_SUCCESS) {
        *error = ares_strerror(status);
        free(dns);
        return NULL;
    }
    dns->loop = loop;
    evtimer_assign(&dns->timer, loop->base, on_ready, dns);
    return dns;
}

void dns_destroy(struct dns *dns)
{
    ares_destroy(dns->channel);
    event_del(&dns->timer);
    free(dns);
}

static int compare_endpoints(const void *a, const void *b)
{
    const struct endpoint *first = a;
    const struct endpoint *second = b;
    if (first->length != second->length)
        return first->length < second->length ? -1 : 1;
    return memcmp(&first->any, &second->any, first->length);
}

/* A TTL with its top bit set counts as 0 (RFC 2181). */
static uint64_t ttl_in_ms(int32_t ttl_seconds)
{
    return ttl_seconds > 0 ? 1000 * (uint64_t)ttl_seconds : 0;
}

static struct endpoint *collect(const struct ares_addrinfo *found, uint16_t port,
                                struct dns_answer *answer)
{
    size_t most = 1;
    for (const struct ares_addrinfo_node *node = found->nodes; node; node = node->ai_next)
        most++;
    struct endpoint *endpoints = calloc(most, sizeof *endpoints);
    if (!endpoints)
        return NULL;
    answer->ttl_ms = UINT64_MAX;
    for (const struct ares_addrinfo_node *node = found->nodes; node; node = node->ai_next) {
        answer->count += endpoint_from_resolved(&endpoints[answer->count], node->ai_addr, port);
        answer->ttl_ms = size_min(answer->ttl_ms, ttl_in_ms(node->ai_ttl));
    }
    for (const struct ares_addrinfo_cname *alias = found->cnames; alias; alias = alias->next)
        answer->ttl_ms = size_min(answer->ttl_ms, ttl_in_ms(alias->ttl));
    qsort(endpoints, answer->count, sizeof *endpoints, compare_endpoints);
    answer->endpoints = endpoints;
    return endpoints;
}

static void on_addresses(void *argument, int status, int timeouts, struct ares_addrinfo *found)
{
    struct lookup *lookup = argument;
    struct dns_answer answer = {0};
    struct endpoint *endpoints = NULL;
    if (status == ARES_SUCCESS && !(endpoints = collect(found, lookup->port, &answer)))
        status = ARES_ENOMEM;
    if (answer.count == 0)
        answer.error = ares_strerror(status == ARES_SUCCESS ? ARES_ENODATA : status);
    lookup->callback(lookup->argument, &answer);
    if (found)
        ares_freeaddrinfo(found);
    free(endpoints);
    free(lookup);
}

/* If memory ran out, calls the callback with an error and returns NULL. */
static struct lookup *start_lookup(dns_callback *callback, void *argument, uint16_t port)
{
    struct lookup *lookup = malloc(sizeof *lookup);
    if (lookup)
        *lookup = (struct lookup){callback, argument, port};
    else
        callback(argument, &(struct dns_answer){.error = ares_strerror(ARES_ENOMEM)});
    return lookup;
}

void dns_lookup(struct dns *dns, const struct address *address, dns_callback *callback,
                void *argument)
{
    struct lookup *lookup = start_lookup(callback, argument, address->port);
    if (!lookup)
        return;
    /* Sorting would open a socket for each address. */
    struct ares_addrinfo_hints hints = {
        .ai_flags = ARES_AI_NOSORT, .ai_family = AF_UNSPEC, .ai_socktype = SOCK_STREAM};
    ares_getaddrinfo(dns->channel, address->host, NULL, &hints, on_addresses, lookup);
    schedule(dns);
}

static size_t big_endian(const unsigned char *bytes, size_t count)
{
    size_t number = 0;
    for (size_t i = 0; i < count; i++)
        number = number << 8 | bytes[i];
    return number;
}

/* The offset after the name at `at`; past `length` if the name is cut off. */
static size_t skip_name(const unsigned char *message, size_t length, size_t at)
{
    while (at < length && message[at] && message[at] < NS_CMPRSFLGS)
        at += 1U + message[at];
    return at + (at < length && message[at] ? 2 : 1);
}

/* The shortest TTL in the answer section, which holds the SRV records and any CNAME records that
 * lead to them. c-ares does not give these TTLs. It has checked that there is one question. */
static uint64_t shortest_ttl_ms(const unsigned char *message, size_t length)
{
    enum { ANSWER_COUNT_AT = 6, TTL_AT = 4, DATA_LENGTH_AT = 8 };
    uint64_t shortest_ms = UINT64_MAX;
    size_t at = skip_name(message, length, NS_HFIXEDSZ) + NS_QFIXEDSZ;
    for (size_t left = big_endian(message + ANSWER_COUNT_AT, 2); left; left--) {
        at = skip_name(message, length, at);
        if (at + NS_RRFIXEDSZ > length)
            return 0;
        shortest_ms =
            size_min(shortest_ms, ttl_in_ms((int32_t)big_endian(message + at + TTL_AT, 4)));
        at += NS_RRFIXEDSZ + big_endian(message + at + DATA_LENGTH_AT, 2);
    }
    return shortest_ms;
}

/* Leaves out what cannot be connected to, such as the target "." that stands for no service. */
static struct address *collect_targets(const struct ares_srv_reply *records,
                                       struct dns_answer *answer)
{
    size_t most = 1;
    for (const struct ares_srv_reply *record = records; record; record = record->next)
        most++;
    struct address *targets = calloc(most, sizeof *targets);
    for (const struct ares_srv_reply *record = records; targets && record; record = record->next) {
        struct address *target = &targets[answer->count];
        answer->count += !strpbrk(record->host, ":/") &&
                         !address_parse(target, span_of(record->host), record->port);
    }
    answer->targets = targets;
    return targets;
}

static void on_service(void *argument, int status, int timeouts, unsigned char *message, int length)
{
    struct lookup *lookup = argument;
    struct dns_answer answer = {0};
    struct ares_srv_reply *records = NULL;
    struct address *targets = NULL;
    if (status == ARES_SUCCESS)
        status = ares_parse_srv_reply(message, length, &records);
    if (status == ARES_SUCCESS && !(targets = collect_targets(records, &answer)))
        status = ARES_ENOMEM;
    if (answer.count)
        answer.ttl_ms = shortest_ttl_ms(message, (size_t)length);
    else
        answer.error = ares_strerror(status == ARES_SUCCESS ? ARES_ENODATA : status);
    lookup->callback(lookup->argument, &answer);
    ares_free_data(records);
    free(targets);
    free(lookup);
}

void dns_lookup_service(struct dns *dns, const char *name, dns_callback *callback, void *argument)
{
    struct lookup *lookup = start_lookup(callback, argument, 0);
    if (!lookup)
        return;
    ares_search(dns->channel, name, ns_c_in, ns_t_srv, on_service, lookup);
    schedule(dns);
}
