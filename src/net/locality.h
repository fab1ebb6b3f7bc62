/* Whether an endpoint can be reached only from this machine. */
#pragma once

#include "net/socket.h"

static inline bool endpoint_is_local(const struct endpoint *endpoint)
{
    const struct in6_addr *ipv6 = &endpoint->ipv6.sin6_addr;
    if (endpoint->any.sa_family == AF_INET)
        return ntohl(endpoint->ipv4.sin_addr.s_addr) >> 24 == IN_LOOPBACKNET;
    if (endpoint->any.sa_family == AF_INET6)
        return IN6_IS_ADDR_LOOPBACK(ipv6) ||
               (IN6_IS_ADDR_V4MAPPED(ipv6) && ipv6->s6_addr[12] == IN_LOOPBACKNET);
    return endpoint->any.sa_family == AF_UNIX;
}
