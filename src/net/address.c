#include "net/address.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <stdio.h>
#include <strings.h>
#include <sys/un.h>

#include "base/core/decimal.h"

static const char *set_host(struct address *address, struct span host)
{
    if (host.length == 0)
        return "the host is missing, as in 127.0.0.1:11211";
    if (host.length >= sizeof address->host)
        return "the host is longer than 255 bytes";
    if (span_find(host, '\0'))
        return "it holds a NUL byte";
    *span_put(address->host, host) = '\0';
    return NULL;
}

static const char *parse_socket(struct address *address, struct span path)
{
    if (path.length >= sizeof((struct sockaddr_un *)0)->sun_path)
        return "a socket's path can have at most 107 bytes";
    for (size_t i = 0; i < path.length; i++) {
        if (iscntrl((unsigned char)path.data[i]))
            return "the path holds a control character";
    }
    address->kind = ADDRESS_SOCKET;
    *span_put(address->text, path) = '\0';
    return set_host(address, path);
}

/* `rest` is what follows the host: nothing, or a colon and the port. */
static const char *parse_port(struct address *address, struct span rest, uint16_t default_port)
{
    uint64_t port = default_port;
    if (rest.length && (rest.data[0] != ':' || !decimal_parse(span_after(rest, 1), &port)))
        port = 0;
    if (port < 1 || port > UINT16_MAX)
        return "the port must be a number from 1 to 65535";
    address->port = (uint16_t)port;
    const char *format = address->kind == ADDRESS_IPV6 ? "[%s]:%u" : "%s:%u";
    snprintf(address->text, sizeof address->text, format, address->host, address->port);
    return NULL;
}

static const char *parse_ipv6(struct address *address, struct span text, uint16_t default_port)
{
    const char *bracket = span_find(text, ']');
    if (!bracket)
        return "the closing ] is missing";
    struct in6_addr binary;
    if (set_host(address, span_between(text.data + 1, bracket)) ||
        inet_pton(AF_INET6, address->host, &binary) != 1)
        return "what is between the brackets is not an IPv6 address";
    address->kind = ADDRESS_IPV6;
    return parse_port(address, span_between(bracket + 1, span_end(text)), default_port);
}

static const char *classify_host(struct address *address)
{
    const char *host = address->host;
    if (host[strspn(host, "0123456789.")] == '\0') {
        struct in_addr binary;
        address->kind = ADDRESS_IPV4;
        if (inet_pton(AF_INET, host, &binary) == 1)
            return NULL;
        return strchr(host, '.') ? "it is not a valid IPv4 address"
                                 : "a port needs a host before it, as in 127.0.0.1:11211";
    }
    for (const char *at = host; *at; at++) {
        if (!isalnum((unsigned char)*at) && !strchr("-_.", *at))
            return "a host name has only letters, digits, \"-\", \"_\" and \".\"";
    }
    address->kind = ADDRESS_NAME;
    return host[0] == '.' || strstr(host, "..") ? "the host name has an empty part" : NULL;
}

static const char *explain_colons(struct address *address, struct span text)
{
    struct in6_addr binary;
    if (!set_host(address, text) &&
        (strstr(address->host, "::") || inet_pton(AF_INET6, address->host, &binary) == 1))
        return "an IPv6 address goes in brackets, as in [::1]:11211";
    return "it has more than one colon; a weight is written as in cache-1:11211 weight=2";
}

const char *address_parse(struct address *address, struct span text, uint16_t default_port)
{
    *address = (struct address){0};
    if (span_starts_with(text, SPAN("/")) || span_starts_with(text, SPAN("./")))
        return parse_socket(address, text);
    if (span_starts_with(text, SPAN("[")))
        return parse_ipv6(address, text, default_port);
    if (span_find(text, ','))
        return "give one address at a time, without commas";
    if (span_find(text, '/'))
        return "write host:port with no scheme, or a socket's path starting with /";

    const char *colon = span_find(text, ':');
    struct span host = colon ? span_between(text.data, colon) : text;
    struct span rest = span_after(text, host.length);
    if (colon && span_find(span_after(rest, 1), ':'))
        return explain_colons(address, text);
    const char *error = set_host(address, host);
    if (!error)
        error = classify_host(address);
    return error ? error : parse_port(address, rest, default_port);
}

static int compare_ipv6(const char *a, const char *b)
{
    struct in6_addr binary_a = {0};
    struct in6_addr binary_b = {0};
    inet_pton(AF_INET6, a, &binary_a);
    inet_pton(AF_INET6, b, &binary_b);
    return memcmp(binary_a.s6_addr, binary_b.s6_addr, sizeof binary_a.s6_addr);
}

int address_compare(const struct address *a, const struct address *b)
{
    if (a->kind != b->kind)
        return a->kind < b->kind ? -1 : 1;
    if (a->port != b->port)
        return a->port < b->port ? -1 : 1;
    if (a->kind == ADDRESS_IPV6)
        return compare_ipv6(a->host, b->host);
    return a->kind == ADDRESS_NAME ? strcasecmp(a->host, b->host) : strcmp(a->host, b->host);
}

/* 64-bit FNV-1a, of the host's bytes and then of the port as one more number. */
uint64_t address_digest(const struct address *address)
{
    const uint64_t prime = 0x100000001b3;
    struct span host = span_of(address->host);
    char ipv6[sizeof(struct in6_addr)];
    if (address->kind == ADDRESS_IPV6 && inet_pton(AF_INET6, address->host, ipv6) == 1)
        host = (struct span){ipv6, sizeof ipv6};
    uint64_t digest = 0xcbf29ce484222325;
    for (size_t i = 0; i < host.length; i++) {
        int byte = (unsigned char)host.data[i];
        digest ^= (uint64_t)(address->kind == ADDRESS_NAME ? tolower(byte) : byte);
        digest *= prime;
    }
    return (digest ^ address->port) * prime;
}
