#include "net/tls.h"

#include <errno.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <stdio.h>

#include "base/core/macros.h"

static _Thread_local char failure[100];
static _Thread_local bool peer_was_plain;

static bool expect_name(SSL *tls, const char *name)
{
    SSL_set_hostflags(tls, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
    if (X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(tls), name) == 1)
        return true;
    /* A certificate has the name without a trailing dot. */
    char host[256];
    size_t length = strlen(name);
    snprintf(host, sizeof host, "%.*s", (int)(length - (length > 1 && name[length - 1] == '.')),
             name);
    return SSL_set1_host(tls, host) == 1 && SSL_set_tlsext_host_name(tls, host) == 1;
}

struct ssl_st *tls_create(struct ssl_ctx_st *context, int fd, const char *name)
{
    SSL *tls = SSL_new(context);
    if (!tls || SSL_set_fd(tls, fd) != 1 || (name && !expect_name(tls, name))) {
        SSL_free(tls);
        return NULL;
    }
    (name ? SSL_set_connect_state : SSL_set_accept_state)(tls);
    return tls;
}

void tls_destroy(struct ssl_st *tls)
{
    SSL_free(tls);
}

static void explain(const SSL *tls)
{
    unsigned long code = ERR_peek_error();
    int reason = ERR_GET_LIB(code) == ERR_LIB_SSL ? ERR_GET_REASON(code) : 0;
    const char *text = ERR_reason_error_string(code);
    peer_was_plain = reason == SSL_R_WRONG_VERSION_NUMBER || reason == SSL_R_HTTP_REQUEST ||
                     reason == SSL_R_UNKNOWN_PROTOCOL || reason == SSL_R_PACKET_LENGTH_TOO_LONG;
    if (peer_was_plain)
        snprintf(failure, sizeof failure, "it does not speak TLS");
    else if (reason == SSL_R_CERTIFICATE_VERIFY_FAILED)
        snprintf(failure, sizeof failure, "its TLS certificate is refused: %s",
                 X509_verify_cert_error_string(SSL_get_verify_result(tls)));
    else
        snprintf(failure, sizeof failure, "TLS: %s", text ? text : "failed");
}

static ssize_t outcome(SSL *tls, int result)
{
    int cause = errno;
    int error = SSL_get_error(tls, result);
    if (error == SSL_ERROR_NONE)
        return result;
    if (error == SSL_ERROR_ZERO_RETURN)
        return 0;
    if (error == SSL_ERROR_WANT_READ || error == SSL_ERROR_WANT_WRITE) {
        errno = EAGAIN;
        return -1;
    }
    /* After a failure, close_notify must not be sent. */
    SSL_set_quiet_shutdown(tls, 1);
    explain(tls);
    errno = error == SSL_ERROR_SYSCALL && cause && cause != EAGAIN ? cause : EPROTO;
    return -1;
}

ssize_t tls_read(struct ssl_st *tls, char *room, size_t room_bytes)
{
    ERR_clear_error();
    errno = 0;
    return outcome(tls, SSL_read(tls, room, (int)size_min(room_bytes, TLS_RECORD_BYTES)));
}

/* A peer that refuses the connection sends an alert and closes. A write can run into the reset
 * before the alert has been read. The alert names the cause, so it takes the place of the reset. */
static void prefer_alert(SSL *tls)
{
    int cause = errno;
    char byte = 0;
    ERR_clear_error();
    bool has_alert = SSL_peek(tls, &byte, 1) <= 0 &&
                     ERR_GET_REASON(ERR_peek_error()) > SSL_AD_REASON_OFFSET &&
                     ERR_GET_REASON(ERR_peek_error()) <= SSL_AD_REASON_OFFSET + UINT8_MAX;
    if (has_alert)
        explain(tls);
    errno = has_alert ? EPROTO : cause;
}

ssize_t tls_write(struct ssl_st *tls, struct span bytes)
{
    ERR_clear_error();
    errno = 0;
    ssize_t written =
        outcome(tls, SSL_write(tls, bytes.data, (int)size_min(bytes.length, TLS_RECORD_BYTES)));
    if (written == 0)
        errno = EPIPE;
    else if (written < 0 && (errno == ECONNRESET || errno == EPIPE))
        prefer_alert(tls);
    return written ? written : -1;
}

bool tls_wants_to_write(const struct ssl_st *tls)
{
    return SSL_want_write(tls);
}

const char *tls_failure(void)
{
    return failure;
}

bool tls_peer_was_plain(void)
{
    return peer_was_plain;
}

bool tls_is_established(const struct ssl_st *tls)
{
    return SSL_is_init_finished(tls);
}

size_t tls_pending_bytes(const struct ssl_st *tls)
{
    return (size_t)SSL_pending(tls);
}

bool tls_has_ended(const struct ssl_st *tls)
{
    return SSL_get_shutdown(tls) & SSL_RECEIVED_SHUTDOWN;
}

bool tls_is_inside_record(const struct ssl_st *tls)
{
    return SSL_has_pending(tls) || strcmp(SSL_rstate_string(tls), "RB") == 0;
}

void tls_send_close_notify(struct ssl_st *tls)
{
    if (SSL_is_init_finished(tls) && !(SSL_get_shutdown(tls) & SSL_SENT_SHUTDOWN))
        SSL_shutdown(tls);
}
