/* The reply to `config get cluster`, with which ElastiCache and Memorystore list their nodes:
 *
 *     CONFIG cluster FLAGS LENGTH
 *     VERSION
 *     HOST|IP|PORT HOST|IP|PORT ...
 *
 *     END
 */
#pragma once

#include "base/core/macros.h"
#include "net/address.h"

#define CLUSTER_REQUEST SPAN("config get cluster\r\n")
#define CLUSTER_REPLY_MAX_BYTES (512 * KIB)

enum cluster_status { CLUSTER_COMPLETE, CLUSTER_INCOMPLETE, CLUSTER_INVALID };

struct cluster_reply {
    uint64_t version;
    /* For cluster_take_node. It points into the input. */
    struct span nodes;
    size_t node_count; /* at least 1 */
    const char *error; /* why it is invalid */
};

/* One bad node makes the whole reply invalid, because using only the other nodes would place keys
 * wrongly. */
enum cluster_status cluster_parse(struct span input, struct cluster_reply *reply);

/* Takes a node off `nodes`, and sets `address` from its host, or from its IP address if it has no
 * host. False if the node is malformed. */
bool cluster_take_node(struct span *nodes, struct address *address);
