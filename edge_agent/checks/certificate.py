"""Whether an agent's certificate is its own and in date, with the standard library alone."""

import ssl
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from edge_agent.checks import Finding
from grid_model.errors import UserError
from grid_protocol.client import tls_context
from grid_protocol.settings import BrokerSettings

_SOON_DAYS = 30
_NO_CHECK_TIME = 0x200000  # OpenSSL's flag, for which Python has no name


def check_certificate(name: str, broker: BrokerSettings) -> Iterator[Finding]:
    """Load the certificate and its key, and read its name and dates."""
    if broker.certificate_file is None or broker.key_file is None:
        yield Finding("note", "certificate", "there is none, so the broker cannot tell who bids")
        return
    try:
        tls_context(broker)
        fields = _read(broker.certificate_file, broker.key_file)
    except (UserError, OSError) as error:
        yield Finding("FAIL", "certificate", str(error))
        return
    owner = dict(pair for part in fields["subject"] for pair in part).get("commonName")
    days = (ssl.cert_time_to_seconds(fields["notAfter"]) - time.time()) / 86_400
    if owner != name:
        problem = f"it belongs to {owner!r}, not to {name!r}; correct `name`, or enrol again"
    elif days < 0:
        problem = f"it expired on {fields['notAfter']}; check the clock, or enrol again"
    elif ssl.cert_time_to_seconds(fields["notBefore"]) > time.time():
        problem = f"it is not valid before {fields['notBefore']}; set this machine's clock"
    else:
        problem = None
    if problem:
        yield Finding("FAIL", "certificate", problem)
    else:
        valid = f"issued to {name}, and valid for {days:.0f} more days"
        yield Finding("note" if days < _SOON_DAYS else "ok", "certificate", valid)
    if broker.key_file.stat().st_mode & 0o077:
        yield Finding(
            "note", "certificate", f"others can read the key: chmod 600 {broker.key_file}"
        )


def _read(certificate_file: Path, key_file: Path) -> dict[str, Any]:
    """``ssl`` decodes only a peer's certificate, so shake hands with ourselves, in memory."""
    server, client = (
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER),
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT),
    )
    client.check_hostname, client.verify_mode = False, ssl.CERT_NONE
    server.verify_mode = ssl.CERT_REQUIRED
    server.verify_flags = ssl.VerifyFlags(ssl.VERIFY_X509_PARTIAL_CHAIN | _NO_CHECK_TIME)
    server.load_verify_locations(certificate_file)
    for context in (server, client):
        context.load_cert_chain(certificate_file, key_file, password="")
    up, down = ssl.MemoryBIO(), ssl.MemoryBIO()
    listener, caller = server.wrap_bio(up, down, server_side=True), client.wrap_bio(down, up)
    for end in 3 * (caller, listener):
        with suppress(ssl.SSLWantReadError):
            end.do_handshake()
    return dict(listener.getpeercert() or {})
