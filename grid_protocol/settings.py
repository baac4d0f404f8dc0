"""Where the broker is, and how to prove who is calling."""

import ipaddress
from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from pydantic import Field, model_validator

from grid_model.settings import Settings


def is_loopback(host: str) -> bool:
    """Whether a host is this machine, judged without asking a name server."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class BrokerSettings(Settings):
    """The ``[broker]`` table."""

    url: str = "mqtt://127.0.0.1:1883"
    ca_file: Path | None = None
    certificate_file: Path | None = None
    key_file: Path | None = None
    username: str | None = None
    password_file: Path | None = None
    allow_plaintext: bool = False
    """Permit ``mqtt://`` to another machine, where anyone on the way can read and forge bids."""
    keepalive_seconds: int = Field(default=30, ge=5, le=3600)
    max_backoff_seconds: float = Field(default=60.0, gt=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        parts = urlsplit(self.url)
        if parts.scheme not in ("mqtt", "mqtts") or not parts.hostname or parts.username:
            raise ValueError(f"url {self.url!r} must be mqtt://host:port or mqtts://host:port")
        if parts.port == 0:  # reading the port also refuses one that is not a number
            raise ValueError("the port must not be 0")
        if (self.certificate_file is None) != (self.key_file is None):
            raise ValueError("certificate_file and key_file go together")
        if not self.secure and (self.ca_file or self.certificate_file):
            raise ValueError("certificates need an mqtts:// url")
        if not (self.secure or self.allow_plaintext or is_loopback(self.host)):
            raise ValueError(
                f"{self.url} is unencrypted and leaves this machine; "
                "use mqtts://, or set allow_plaintext = true"
            )
        return self

    @property
    def secure(self) -> bool:
        return urlsplit(self.url).scheme == "mqtts"

    @property
    def host(self) -> str:
        return urlsplit(self.url).hostname or ""

    @property
    def port(self) -> int:
        return urlsplit(self.url).port or (8883 if self.secure else 1883)
