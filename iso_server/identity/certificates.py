"""X.509 for mutual TLS, on P-256 keys.

Certificates count from 1970, because a device with no clock battery boots there and must still be
able to connect. The revocation list lasts as long as they do, because once it expires the broker
locks everyone out.
"""

import ipaddress
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

PrivateKey = ec.EllipticCurvePrivateKey
PublicKey = ec.EllipticCurvePublicKey | rsa.RSAPublicKey

_VALID_FROM = datetime(1970, 1, 1, tzinfo=UTC)
_LIFETIME = timedelta(days=20 * 365)
_PEM = serialization.Encoding.PEM


def new_key() -> PrivateKey:
    return ec.generate_private_key(ec.SECP256R1())


def key_pem(key: PrivateKey) -> bytes:
    return key.private_bytes(_PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())


def requested_key(pem: bytes) -> PublicKey:
    """The key in a signing request. All else in it is ignored: the operator chooses the name."""
    try:
        request = x509.load_pem_x509_csr(pem)
    except ValueError:
        raise ValueError("not a certificate signing request in PEM form") from None
    key = request.public_key()
    if not request.is_signature_valid:
        raise ValueError("the request is not signed by its own key")
    if isinstance(key, ec.EllipticCurvePublicKey) and key.key_size >= 256:
        return key
    if isinstance(key, rsa.RSAPublicKey) and key.key_size >= 2048:
        return key
    raise ValueError("the key must be EC of 256 bits or RSA of 2,048 bits, or stronger")


@dataclass(frozen=True)
class Signer:
    """A certificate authority's key and certificate."""

    key: PrivateKey
    certificate: x509.Certificate

    @classmethod
    def new(cls) -> "Signer":
        key, name = new_key(), _name(f"GridFlock authority {x509.random_serial_number():x}"[:32])
        certificate = (
            _draft(name, name, key.public_key())
            .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
            .add_extension(_usage(authority=True), critical=True)
            .sign(key, hashes.SHA256())
        )
        return cls(key, certificate)

    @classmethod
    def from_pem(cls, key: bytes, certificate: bytes) -> "Signer":
        loaded = serialization.load_pem_private_key(key, None)
        if not isinstance(loaded, PrivateKey):
            raise ValueError("its key is not an EC key")
        return cls(loaded, x509.load_pem_x509_certificate(certificate))

    @property
    def certificate_pem(self) -> bytes:
        return self.certificate.public_bytes(_PEM)

    def certify(self, name: str, key: PublicKey, hosts: Sequence[str] = ()) -> bytes:
        """A client's certificate; with hosts, the broker's. Neither serves as the other."""
        purpose = ExtendedKeyUsageOID.SERVER_AUTH if hosts else ExtendedKeyUsageOID.CLIENT_AUTH
        issuer = x509.AuthorityKeyIdentifier.from_issuer_public_key(self.key.public_key())
        draft = (
            _draft(_name(name), self.certificate.subject, key)
            .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
            .add_extension(_usage(authority=False), critical=True)
            .add_extension(x509.ExtendedKeyUsage([purpose]), critical=False)
            .add_extension(issuer, critical=False)
        )
        if hosts:
            names = x509.SubjectAlternativeName([_host(host) for host in dict.fromkeys(hosts)])
            draft = draft.add_extension(names, critical=False)
        return draft.sign(self.key, hashes.SHA256()).public_bytes(_PEM)

    def revocation_list(self, certificates: Iterable[bytes]) -> bytes:
        """The list that revokes these certificates."""
        entries = [
            x509.RevokedCertificateBuilder()
            .serial_number(x509.load_pem_x509_certificate(pem).serial_number)
            .revocation_date(_VALID_FROM)
            .build()
            for pem in certificates
        ]
        draft = x509.CertificateRevocationListBuilder(
            self.certificate.subject, _VALID_FROM, datetime.now(UTC) + _LIFETIME, [], entries
        )
        return draft.sign(self.key, hashes.SHA256()).public_bytes(_PEM)


def _name(common_name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, common_name)])


def _host(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        return x509.DNSName(host.encode("idna").decode())


def _usage(*, authority: bool) -> x509.KeyUsage:
    return x509.KeyUsage(
        digital_signature=not authority,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        key_cert_sign=authority,
        crl_sign=authority,
        encipher_only=False,
        decipher_only=False,
    )


def _draft(subject: x509.Name, issuer: x509.Name, key: PublicKey) -> x509.CertificateBuilder:
    return (
        x509.CertificateBuilder()
        .subject_name(subject)
        .issuer_name(issuer)
        .public_key(key)
        .serial_number(x509.random_serial_number())
        .not_valid_before(_VALID_FROM)
        .not_valid_after(datetime.now(UTC) + _LIFETIME)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key), critical=False)
    )
