"""Starts the web server in a child process, and keeps it running."""

import contextlib
import errno
import json
import logging
import socket
import ssl
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import Self

from grid_model.errors import UserError
from grid_protocol.settings import is_loopback
from iso_server.web.settings import TOKEN_FILE_NAME, USUAL_PORT, WebSettings, read_token

log = logging.getLogger(__name__)

RESTART_SECONDS = 2.0
_PORT_PATIENCE_SECONDS = 2.0  # the server of an operator that was just killed may still hold it


class Dashboard:
    """Serves one ledger, which need not exist yet, until it is closed or this process dies.

    The port is bound here, so that its address and any mistake are known at once.
    """

    def __init__(self, ledger: Path, settings: WebSettings, token: str | None = None) -> None:
        self.token_file = settings.token_file or ledger.with_name(TOKEN_FILE_NAME)
        self.token = token or read_token(self.token_file, create=True)
        _check_certificate(settings)
        self._listener = _listen(settings)
        self.address = _address(settings, self._listener)
        self._orders = {
            "ledger": str(ledger.absolute()),
            "settings": settings.model_dump(mode="json"),
            "token": self.token,
        }
        if not is_loopback(settings.host) and settings.certificate_file is None:
            log.warning("the dashboard's token travels unencrypted; set web.certificate_file")
        self._closing = threading.Event()
        self._starting = threading.Lock()
        self._child = self._spawn()
        self._keeper = threading.Thread(target=self._keep, name="dashboard", daemon=True)
        self._keeper.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def link(self) -> str:
        """The address with the token, for a terminal and never for a log."""
        return f"{self.address}#token={self.token}"

    @property
    def pid(self) -> int:
        """The server's process."""
        return self._child.pid

    def close(self) -> None:
        """End the server. It holds nothing that could be lost."""
        with self._starting:
            self._closing.set()
            self._child.kill()
        self._keeper.join()
        self._listener.close()

    def _spawn(self) -> subprocess.Popen[bytes]:
        descriptor = self._listener.fileno()
        child = subprocess.Popen(
            [sys.executable, "-P", "-m", "iso_server.web", str(descriptor)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            pass_fds=[descriptor],
            bufsize=0,
        )
        assert child.stdin is not None
        with contextlib.suppress(BrokenPipeError):  # it has died already, as the keeper will see
            child.stdin.write(json.dumps(self._orders).encode() + b"\n")
        return child

    def _keep(self) -> None:
        while True:
            status = self._child.wait()
            assert self._child.stdin is not None
            self._child.stdin.close()
            self._closing.wait(RESTART_SECONDS)
            with self._starting:
                if self._closing.is_set():
                    return
                log.error("the dashboard ended with status %d; starting it again", status)
                self._child = self._spawn()


def _check_certificate(settings: WebSettings) -> None:
    if settings.certificate_file is None:
        return
    try:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(settings.certificate_file, settings.key_file, password="")
    except OSError as error:
        raise UserError(
            f"web: cannot use {settings.certificate_file} with {settings.key_file}: "
            f"{error.strerror}; give a PEM certificate and its unencrypted key"
        ) from error


def _listen(settings: WebSettings) -> socket.socket:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    port = USUAL_PORT if settings.port is None else settings.port
    deadline = time.monotonic() + _PORT_PATIENCE_SECONDS
    while True:
        try:
            return socket.create_server((settings.host, port), family=family)
        except (OSError, TypeError) as error:
            taken = isinstance(error, OSError) and error.errno == errno.EADDRINUSE
            if not taken or time.monotonic() > deadline:
                cause = "the port is in use" if taken else "not an address that is open to you"
                raise UserError(
                    f"the dashboard cannot listen on {settings.host}:{port}: {cause}; "
                    "choose another host or port"
                ) from error
        if settings.port is None:
            port = 0
        else:
            time.sleep(0.1)


def _address(settings: WebSettings, listener: socket.socket) -> str:
    host = socket.gethostname() if settings.host in ("0.0.0.0", "::") else settings.host
    scheme = "https" if settings.certificate_file else "http"
    return f"{scheme}://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}/"
