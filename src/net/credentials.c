#include "net/credentials.h"

#include <stdlib.h>

struct credentials *credentials_create(void)
{
    struct credentials *credentials = calloc(1, sizeof *credentials);
    if (credentials)
        references_setup(&credentials->references);
    return credentials;
}

struct credentials *credentials_hold(struct credentials *credentials)
{
    if (credentials)
        references_add(&credentials->references);
    return credentials;
}

void credentials_release(struct credentials *credentials)
{
    if (!credentials || !references_drop(&credentials->references))
        return;
    tls_context_destroy(credentials->tls);
    text_free(&credentials->tls_name);
    text_free(&credentials->auth);
    free(credentials->users);
    free(credentials);
}

/* Makes the secret of "name:password". A name with a colon is refused, as the file cannot have one,
 * so no two different pairs give the same bytes. */
static bool make_user(struct secret *user, struct span name, struct span password)
{
    char both[AUTH_MAX_BYTES];
    if (name.length + 1 + password.length > sizeof both || span_find(name, ':'))
        return false;
    char *end = span_put(span_put(span_put(both, name), SPAN(":")), password);
    return secret_make(user, span_between(both, end));
}

bool credentials_add_user(struct credentials *credentials, struct span name, struct span password)
{
    struct secret *users =
        reallocarray(credentials->users, credentials->user_count + 1, sizeof *users);
    if (!users)
        return false;
    credentials->users = users;
    bool made = make_user(&users[credentials->user_count], name, password);
    credentials->user_count += made;
    return made;
}

bool credentials_verify(const struct credentials *credentials, struct span name,
                        struct span password)
{
    struct secret given;
    bool found = false;
    if (!make_user(&given, name, password))
        return false;
    for (size_t i = 0; i < credentials->user_count; i++)
        found |= secret_equal(&given, &credentials->users[i]);
    return found;
}
