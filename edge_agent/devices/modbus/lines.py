"""What carries Modbus frames: a TCP socket or a serial port. Failures are ``OSError``."""

import socket
import time
from typing import Any, Protocol

from edge_agent.devices.modbus.settings import ModbusSettings
from grid_model.errors import import_extra

_CHARACTER_BITS = 11
_LEAST_SILENCE_SECONDS = 0.00175  # between RTU frames, above 19200 baud


class Line(Protocol):
    """Carries one request at a time."""

    def open(self) -> None:
        """Connect, unless connected."""

    def send(self, frame: bytes) -> None:
        """Send a request."""

    def receive(self, size: int) -> bytes:
        """Exactly so many bytes of the answer, within the time-out."""

    def abandon(self) -> None:
        """Close after a failure, so that what is left of an answer cannot arrive later."""

    def close(self) -> None:
        """Disconnect, if connected."""


class SocketLine:
    """A TCP connection."""

    def __init__(self, settings: ModbusSettings) -> None:
        self._settings = settings
        self._socket: socket.socket | None = None
        self._deadline = 0.0

    def open(self) -> None:
        if self._socket is None:
            address = self._settings.host, self._settings.port
            self._socket = socket.create_connection(address, self._settings.timeout_seconds)

    def send(self, frame: bytes) -> None:
        self._deadline = time.monotonic() + self._settings.timeout_seconds
        self._until_deadline().sendall(frame)

    def receive(self, size: int) -> bytes:
        data = b""
        while len(data) < size:
            if not (part := self._until_deadline().recv(size - len(data))):
                raise ConnectionResetError
            data += part
        return data

    def close(self) -> None:
        if self._socket is not None:
            self._socket.close()
            self._socket = None

    abandon = close

    def _until_deadline(self) -> socket.socket:
        if self._socket is None:
            raise ConnectionResetError
        self._socket.settimeout(max(self._deadline - time.monotonic(), 1e-6))
        return self._socket


class SerialLine:
    """A serial port, held exclusively."""

    def __init__(self, settings: ModbusSettings) -> None:
        self._settings = settings
        self._serial = import_extra("serial", "hardware")
        self._port: Any = None
        self._silence_seconds = max(3.5 * _CHARACTER_BITS / settings.baud, _LEAST_SILENCE_SECONDS)
        self._quiet_until = 0.0

    def open(self) -> None:
        if self._port is not None:
            return
        settings = self._settings
        try:
            self._port = self._serial.Serial(
                settings.serial_port,
                settings.baud,
                parity=settings.parity[0].upper(),
                stopbits=settings.stop_bits,
                timeout=settings.timeout_seconds,
                write_timeout=settings.timeout_seconds,
                exclusive=True,
            )
        except Exception as error:  # pyserial lets the terminal driver's own errors through
            raise OSError(str(error)) from error

    def send(self, frame: bytes) -> None:
        time.sleep(max(self._quiet_until - time.monotonic(), 0.0))
        self._port.read(self._port.in_waiting)  # noise, or a late answer
        self._port.write(frame)

    def receive(self, size: int) -> bytes:
        data = bytes(self._port.read(size))
        self._quiet_until = time.monotonic() + self._silence_seconds
        if len(data) < size:
            raise TimeoutError
        return data

    def abandon(self) -> None:
        # RTU answers carry no number, so a late one can only be waited out.
        self._quiet_until = time.monotonic() + self._settings.timeout_seconds
        self.close()

    def close(self) -> None:
        if self._port is not None:
            port, self._port = self._port, None
            port.close()
