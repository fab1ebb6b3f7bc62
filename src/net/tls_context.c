#include <openssl/err.h>
#include <openssl/kdf.h>
#include <openssl/rand.h>
#include <openssl/ssl.h>

#include "net/tls.h"

/* Notes that the key needs a passphrase, and fails. OpenSSL's default is to ask on the terminal. */
static int refuse_passphrase(char *passphrase, int size, int writing, void *asked)
{
    *(bool *)asked = true;
    return -1;
}

static void describe_error(struct text *error, const char *what)
{
    unsigned long code = ERR_peek_error();
    const char *reason =
        ERR_SYSTEM_ERROR(code) ? strerror(ERR_GET_REASON(code)) : ERR_reason_error_string(code);
    if (ERR_GET_LIB(code) == ERR_LIB_PEM || ERR_GET_LIB(code) == ERR_LIB_OSSL_DECODER)
        reason = "it has none in PEM form";
    text_printf(error, "cannot use it as %s: %s", what, reason ? reason : "out of memory");
}

static bool load_identity(SSL_CTX *context, const struct tls_files *files, const char **path,
                          struct text *error)
{
    *path = files->certificate;
    bool encrypted = false;
    SSL_CTX_set_default_passwd_cb(context, refuse_passphrase);
    SSL_CTX_set_default_passwd_cb_userdata(context, &encrypted);
    if (SSL_CTX_use_certificate_chain_file(context, *path) != 1) {
        describe_error(error, "a certificate");
        return false;
    }
    *path = files->key ? files->key : files->certificate;
    bool loaded = SSL_CTX_use_PrivateKey_file(context, *path, SSL_FILETYPE_PEM) == 1;
    bool foreign = loaded ? SSL_CTX_check_private_key(context) != 1
                          : ERR_GET_LIB(ERR_peek_error()) == ERR_LIB_X509;
    SSL_CTX_set_default_passwd_cb(context, NULL);
    SSL_CTX_set_default_passwd_cb_userdata(context, NULL);
    if (encrypted)
        text_printf(error, "the key has a passphrase; remove it with \"openssl pkey\"");
    else if (foreign)
        text_printf(error, "the key is not that of the certificate in %s", files->certificate);
    else if (!loaded)
        describe_error(error, "a private key");
    return loaded && !foreign;
}

static bool load_trust(SSL_CTX *context, enum tls_role role, const char *authority,
                       struct text *error)
{
    if (role == TLS_CONNECTS_UNVERIFIED || (role == TLS_ACCEPTS && !authority))
        return true;
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, NULL);
    if ((authority ? SSL_CTX_load_verify_file(context, authority)
                   : SSL_CTX_set_default_verify_paths(context)) != 1) {
        describe_error(error, "a list of authorities");
        return false;
    }
    /* Some clients present a certificate only if they are told which authorities are accepted. */
    if (role == TLS_ACCEPTS)
        SSL_CTX_set_client_CA_list(context, SSL_load_client_CA_file(authority));
    return true;
}

/* A close without close_notify counts as a normal end. That is safe because the text and binary
 * protocols both say where a message ends, so a truncated message cannot pass as whole. */
static bool set_options(SSL_CTX *context)
{
    static const unsigned char name[] = "ringway";
    SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION | SSL_OP_IGNORE_UNEXPECTED_EOF);
    SSL_CTX_set_mode(context, SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER | SSL_MODE_RELEASE_BUFFERS |
                                  SSL_MODE_ENABLE_PARTIAL_WRITE);
    SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
    return SSL_CTX_set_session_id_context(context, name, sizeof name) == 1 &&
           (SSL_CTX_get_min_proto_version(context) > TLS1_2_VERSION ||
            SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION) == 1);
}

/* Makes OpenSSL load the algorithms that a handshake needs. OpenSSL loads all algorithms of a kind
 * when the first is asked for, and never tries again. If that happened in a worker's first
 * handshake, one failed allocation would break TLS until a restart. */
static void load_algorithms(void)
{
    EVP_KDF_free(EVP_KDF_fetch(NULL, "HKDF", NULL));
    EVP_MAC_free(EVP_MAC_fetch(NULL, "HMAC", NULL));
    EVP_KEYEXCH_free(EVP_KEYEXCH_fetch(NULL, "ECDH", NULL));
    EVP_SIGNATURE_free(EVP_SIGNATURE_fetch(NULL, "RSA", NULL));
    RAND_status();
}

struct ssl_ctx_st *tls_context_create(enum tls_role role, const struct tls_files *files,
                                      const char **path, struct text *error)
{
    load_algorithms();
    ERR_clear_error();
    *path = NULL;
    SSL_CTX *context = SSL_CTX_new(role == TLS_ACCEPTS ? TLS_server_method() : TLS_client_method());
    if (!context || !set_options(context)) {
        text_printf(error, "cannot set up TLS");
    } else if (!files->certificate || load_identity(context, files, path, error)) {
        *path = files->authority;
        if (load_trust(context, role, files->authority, error))
            return context;
    }
    SSL_CTX_free(context);
    return NULL;
}

void tls_context_destroy(struct ssl_ctx_st *context)
{
    SSL_CTX_free(context);
}

static const char *check_dates(const X509 *certificate)
{
    if (X509_cmp_current_time(X509_get0_notAfter(certificate)) < 0)
        return "has expired";
    return X509_cmp_current_time(X509_get0_notBefore(certificate)) > 0 ? "is not valid yet" : NULL;
}

const char *tls_context_check_certificate(struct ssl_ctx_st *context)
{
    const X509 *certificate = context ? SSL_CTX_get0_certificate(context) : NULL;
    return certificate ? check_dates(certificate) : NULL;
}

const char *tls_context_check_chain(struct ssl_ctx_st *context)
{
    STACK_OF(X509) *chain = NULL;
    const char *fault = NULL;
    if (context)
        SSL_CTX_get0_chain_certs(context, &chain);
    for (int i = 0; !fault && i < sk_X509_num(chain); i++)
        fault = check_dates(sk_X509_value(chain, i));
    return fault;
}

const char *tls_context_check_authorities(struct ssl_ctx_st *context)
{
    STACK_OF(X509) *authorities =
        context ? X509_STORE_get1_all_certs(SSL_CTX_get_cert_store(context)) : NULL;
    const char *fault = NULL;
    for (int i = 0; i < sk_X509_num(authorities) && (i == 0 || fault); i++)
        fault = check_dates(sk_X509_value(authorities, i));
    sk_X509_pop_free(authorities, X509_free);
    return fault;
}
