"""A broker on a free loopback port: Mosquitto if it is installed, else the embedded one."""

import shutil
import socket
import time
from pathlib import Path
from typing import Literal, Self

from grid_model.errors import UserError
from grid_model.files import write_atomically
from grid_protocol.settings import BrokerSettings
from grid_testbed.child import Child, python, stop_all
from iso_server.broker_files import broker_file, mosquitto_config

BrokerKind = Literal["mosquitto", "embedded"]

_START_SECONDS = 30.0


def find_mosquitto() -> str | None:
    """Mosquitto's program. Distributions put it in sbin, which a user's PATH often lacks."""
    return shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin:/usr/local/sbin")


def free_port() -> int:
    """A loopback port that nothing is listening on."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def accepts_connections(host: str, port: int) -> bool:
    """Whether something listens there."""
    try:
        socket.create_connection((host, port), timeout=5).close()
    except OSError:
        return False
    return True


class LocalBroker(Child):
    """A broker process. As a context, it is started and stopped."""

    def __init__(self, kind: BrokerKind, config: Path, port: int, log: Path) -> None:
        if kind == "embedded":
            command = python("grid_testbed.embedded_broker", config)
        elif program := find_mosquitto():
            command = [program, "-c", str(config)]
        else:
            raise UserError("Mosquitto is not installed; on Debian: apt install mosquitto")
        super().__init__("the broker", command, log)
        self.kind = kind
        self.port = port

    @classmethod
    def on_loopback(
        cls, folder: Path, kind: BrokerKind | None = None, log: Path | None = None
    ) -> Self:
        """An open broker, with its configuration in a folder."""
        kind, port = kind or ("mosquitto" if find_mosquitto() else "embedded"), free_port()
        if kind == "embedded":
            config, text = folder / "broker.toml", broker_file("embedded.toml", port=port)
        else:
            config, text = folder / "mosquitto.conf", mosquitto_config("loopback", port=port)
        write_atomically(config, text.encode())
        return cls(kind, config, port, log or folder / "broker.log")

    @property
    def settings(self) -> BrokerSettings:
        """How to reach it, if it is an open one."""
        return BrokerSettings(url=f"mqtt://127.0.0.1:{self.port}", max_backoff_seconds=2)

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        stop_all([self])

    def start(self) -> None:
        """Start it, and wait until it listens."""
        super().start()
        deadline = time.monotonic() + _START_SECONDS
        while not accepts_connections("127.0.0.1", self.port):
            if self.wait(0.02) is not None or time.monotonic() > deadline:
                self.kill()
                raise self.failure()
