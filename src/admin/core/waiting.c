#include "admin/core/waiting.h"

json_t *waiting_json(const struct proposal *proposal)
{
    if (!proposal)
        return json_null();
    json_t *servers = json_array();
    for (size_t i = 0; i < proposal->new_count; i++) {
        const struct new_server *server = &proposal->new_servers[i];
        const char *trouble = new_server_trouble(server);
        if (trouble)
            json_append_item(&servers,
                             json_pack("{s:o, s:o}", "address",
                                       json_of_string(server_probe_address(server->probe)->text),
                                       "cause", json_of_string(trouble)));
    }
    return json_pack("{s:f, s:o}", "seconds_left", (double)proposal_left_ms(proposal) / 1000,
                     "servers", servers);
}
