"""A Modbus client for the three functions that the drivers need: 3, 4 and 16.

pymodbus would add 4 MB to the agent. The tests run this client against pymodbus's server.
"""

import struct
from collections.abc import Callable, Sequence
from typing import Literal

from edge_agent.devices import DeviceError
from edge_agent.devices.modbus.frames import Garbled, RtuFrames, TcpFrames
from edge_agent.devices.modbus.lines import Line, SerialLine, SocketLine
from edge_agent.devices.modbus.settings import ModbusSettings
from edge_agent.devices.registers import Words, Write

MAX_READ = 125
"""The most registers that the protocol allows in one request."""

Table = Literal["holding", "input"]

_READ = {"holding": 3, "input": 4}
_WRITE = 16
_REFUSALS = {
    1: "function not supported",
    2: "no such address",
    3: "value not allowed",
    4: "device failure",
    6: "device busy",
    10: "the gateway has no path to that unit",
    11: "the unit does not answer the gateway",
}


class ModbusRefusal(DeviceError):
    """The device answered with an exception, so the connection itself works."""


class Modbus:
    """One connection, opened on first use and again after any failure."""

    def __init__(self, settings: ModbusSettings) -> None:
        self._settings = settings
        self._line: Line = SerialLine(settings) if settings.serial_port else SocketLine(settings)
        rtu = settings.serial_port or settings.rtu_over_tcp
        self._frames = RtuFrames(self._line) if rtu else TcpFrames(self._line)
        self._written: Sequence[Write] = ()

    def read(
        self, address: int, count: int, unit: int | None = None, table: Table = "holding"
    ) -> Words:
        """Read registers, from the device's own unit unless another is named."""
        if address + count > 0x10000:
            raise ModbusRefusal(f"{self._settings.place}: register {address} is out of range")
        if count > MAX_READ:
            head = self.read(address, MAX_READ, unit, table)
            return head + self.read(address + MAX_READ, count - MAX_READ, unit, table)
        unit = self._settings.unit if unit is None else unit
        request = struct.pack(">BHH", _READ[table], address, count)
        action = f"reading register {address} of unit {unit}"
        data = self._exchange(action, unit, request, bytes((_READ[table], 2 * count)), 2 * count)
        return struct.unpack(f">{count}H", data)

    def apply(self, writes: Sequence[Write], holds: Callable[[Write], bool]) -> None:
        """Make the writes in order, skipping settings that already hold. Stop at a failure."""
        self._written = writes
        for write in writes:
            if write.repeat or not write.readable or not holds(write):
                self._write(write)

    def confirm(self, holds: Callable[[Write], bool]) -> bool | None:
        """Whether the last writes read back; ``None`` if there are none that can be read."""
        last = {write.address: write for write in self._written if write.readable}
        return all(map(holds, last.values())) if last else None

    def holds(self, write: Write) -> bool:
        """Ask the device whether its registers contain this."""
        try:
            return self.read(write.address, len(write.words)) == write.words
        except ModbusRefusal:
            return False

    def close(self) -> None:
        """Drop the connection."""
        self._line.close()

    def _write(self, write: Write) -> None:
        count = len(write.words)
        head = struct.pack(">BHH", _WRITE, write.address, count)
        request = head + struct.pack(f">B{count}H", 2 * count, *write.words)
        self._exchange(f"writing register {write.address}", self._settings.unit, request, head, 0)

    def _exchange(self, action: str, unit: int, request: bytes, head: bytes, size: int) -> bytes:
        """Return the ``size`` bytes of an answer that starts with ``head``."""
        place = self._settings.place
        try:
            self._line.open()
        except (OSError, ValueError) as error:
            raise DeviceError(f"{place}: cannot connect: {error}") from error
        try:
            answer = self._frames.exchange(unit, request, len(head) + size)
            if len(answer) == 2 and answer[0] == request[0] | 0x80:
                cause = _REFUSALS.get(answer[1], f"exception {answer[1]}")
                raise ModbusRefusal(f"{place}: refused {action}: {cause}")
            if len(answer) != len(head) + size or not answer.startswith(head):
                raise Garbled("it does not fit the request")
        except (Garbled, OSError) as error:
            self._line.abandon()  # or a late answer could be taken for that of the next request
            found = f"a garbled answer ({error})" if isinstance(error, Garbled) else "no answer"
            raise DeviceError(f"{place}: {found} when {action}") from error
        return answer[len(head) :]
