"""Authorities and certificates that a test makes for itself."""

import datetime
import ipaddress
import itertools
import ssl
from dataclasses import dataclass
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

PEM = serialization.Encoding.PEM
# Python 3.13 refuses an authority without these, and a certificate without key identifiers.
AUTHORITY_EXTENSIONS = [
    x509.BasicConstraints(ca=True, path_length=None),
    x509.KeyUsage(key_cert_sign=True, crl_sign=False, digital_signature=False,
                  content_commitment=False, key_encipherment=False, data_encipherment=False,
                  key_agreement=False, encipher_only=False, decipher_only=False)]
_numbers = itertools.count(1)


@dataclass
class Identity:
    cert: Path
    key: Path
    serial: int

    @property
    def settings(self):
        return f"tls_cert = {self.cert}\ntls_key = {self.key}"

    @property
    def memcached_flags(self):
        return ["-Z", "-o", f"ssl_chain_cert={self.cert},ssl_key={self.key}"]


def _subject(text):
    return x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, text)])


def _alternative(name):
    try:
        return x509.IPAddress(ipaddress.ip_address(name))
    except ValueError:
        return x509.DNSName(name)


class Authority:
    def __init__(self, directory, days_left=1):
        self.directory = directory
        self.name = _subject(f"authority {next(_numbers)}")
        self.key = ec.generate_private_key(ec.SECP256R1())
        self.cert = self._sign(self.name, self.key, AUTHORITY_EXTENSIONS, days_left).cert

    def _sign(self, subject, key, extensions, days_left, passphrase=None):
        serial = next(_numbers)
        now = datetime.datetime.now(datetime.timezone.utc).replace(tzinfo=None)
        end = now + datetime.timedelta(days_left)
        builder = x509.CertificateBuilder(
            self.name, subject, key.public_key(), serial, end - datetime.timedelta(30), end)
        identifiers = [x509.SubjectKeyIdentifier.from_public_key(key.public_key()),
                       x509.AuthorityKeyIdentifier.from_issuer_public_key(self.key.public_key())]
        for extension in extensions + identifiers:
            builder = builder.add_extension(extension, critical=extension in AUTHORITY_EXTENSIONS)
        certificate = builder.sign(self.key, hashes.SHA256())
        made = Identity(self.directory / f"{serial}.crt", self.directory / f"{serial}.key", serial)
        made.cert.write_bytes(certificate.public_bytes(PEM))
        made.key.write_bytes(key.private_bytes(
            PEM, serialization.PrivateFormat.PKCS8,
            serialization.BestAvailableEncryption(passphrase) if passphrase
            else serialization.NoEncryption()))
        return made

    def issue(self, names=("localhost", "127.0.0.1"), days_left=1, passphrase=None):
        """A certificate is valid for 30 days, so with more days left it is not valid yet."""
        return self._sign(_subject(names[0]), ec.generate_private_key(ec.SECP256R1()),
                          [x509.SubjectAlternativeName(map(_alternative, names))], days_left,
                          passphrase)

    def client_context(self, identity=None):
        context = ssl.create_default_context(cafile=self.cert)
        if identity:
            context.load_cert_chain(identity.cert, identity.key)
        return context
