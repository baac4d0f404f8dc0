"""Modbus TCP and RTU. The only module of the agent that touches pymodbus."""

import logging
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Literal, Self

from pydantic import Field, model_validator
from pymodbus import FramerType, ModbusException
from pymodbus.client import ModbusSerialClient, ModbusTcpClient
from pymodbus.pdu import ModbusPDU

from edge_agent.devices import DeviceError
from edge_agent.devices.registers import Words, Write
from grid_model.errors import import_extra
from grid_model.settings import Settings

MAX_READ = 125
"""The most registers that the protocol allows in one request."""

Table = Literal["holding", "input"]

_READ = {"holding": 3, "input": 4}
_WRITE = 16
_REFUSED = 0x80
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


class ModbusSettings(Settings):
    """Where a Modbus device is: ``host`` for TCP, or ``serial_port`` for RTU."""

    host: str | None = Field(default=None, min_length=1)
    port: int = Field(default=502, ge=1, le=65535)
    rtu_over_tcp: bool = False
    """For a serial gateway that passes frames on unchanged."""
    serial_port: str | None = Field(default=None, min_length=1)
    baud: int = Field(default=9600, gt=0)
    parity: Literal["none", "even", "odd"] = "none"
    stop_bits: Literal[1, 2] = 1
    unit: int = Field(default=1, ge=0, le=255)
    timeout_seconds: float = Field(default=3.0, gt=0, le=30)

    @model_validator(mode="after")
    def _check_place(self) -> Self:
        if (self.host is None) == (self.serial_port is None):
            raise ValueError("set either host (Modbus TCP) or serial_port (Modbus RTU)")
        return self

    @property
    def place(self) -> str:
        return self.serial_port or f"{self.host}:{self.port}"

    @property
    def rtu(self) -> bool:
        return self.rtu_over_tcp or self.serial_port is not None


class Modbus:
    """One connection, opened on first use and again after any failure."""

    def __init__(self, settings: ModbusSettings) -> None:
        # pymodbus would log each failed poll; the safety layer reports a fault once.
        logging.getLogger("pymodbus").setLevel(logging.CRITICAL)
        self._settings = settings
        self._client = _client(settings, self._trace)
        self._written: Sequence[Write] = ()
        self._heard = False
        self._quiet_until = 0.0

    def read(
        self, address: int, count: int, unit: int | None = None, table: Table = "holding"
    ) -> Words:
        """Read registers, from the device's own unit unless another is named."""
        if address + count > 0x10000:
            raise ModbusRefusal(f"{self._settings.place}: register {address} is out of range")
        if count > MAX_READ:
            head = self.read(address, MAX_READ, unit, table)
            return head + self.read(address + MAX_READ, count - MAX_READ, unit, table)
        client = self._client
        ask = client.read_holding_registers if table == "holding" else client.read_input_registers
        device_id = self._settings.unit if unit is None else unit
        answer = self._exchange(
            f"reading register {address} of unit {device_id}",
            lambda: ask(address, count=count, device_id=device_id),
            _READ[table],
            lambda answer: len(answer.registers) == count,
        )
        return tuple(answer.registers)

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
        self._client.close()  # type: ignore[no-untyped-call]

    def _write(self, write: Write) -> None:
        address, words, unit = write.address, list(write.words), self._settings.unit
        self._exchange(
            f"writing register {address}",
            lambda: self._client.write_registers(address, words, device_id=unit),
            _WRITE,
            lambda answer: (answer.address, answer.count) == (address, len(words)),
        )

    def _exchange(
        self,
        action: str,
        request: Callable[[], ModbusPDU],
        function: int,
        fits: Callable[[ModbusPDU], bool],
    ) -> ModbusPDU:
        """Make a request. pymodbus matches an answer to it by unit and number alone."""
        self._connect()
        self._heard = False
        try:
            answer = request()
        except (ModbusException, OSError) as error:
            raise self._abandon(action) from error
        if answer.function_code == function | _REFUSED:
            cause = _REFUSALS.get(answer.exception_code, f"exception {answer.exception_code}")
            raise ModbusRefusal(f"{self._settings.place}: refused {action}: {cause}")
        if answer.function_code != function or not fits(answer):
            raise self._abandon(action)
        return answer

    def _connect(self) -> None:
        time.sleep(max(self._quiet_until - time.monotonic(), 0.0))
        with suppress(UnicodeError):  # from a malformed host name
            if self._client.connect():
                return
        remedy = (
            "that the port exists, is free, and may be opened by this user"
            if self._settings.serial_port
            else "the address, and that Modbus is switched on"
        )
        raise DeviceError(f"{self._settings.place}: cannot connect; check {remedy}")

    def _abandon(self, action: str) -> DeviceError:
        """Disconnect, so that a late answer cannot be taken for that of the next request."""
        self.close()
        settings = self._settings
        if settings.rtu:  # whose answers carry no number, so a late one can only be waited out
            self._quiet_until = time.monotonic() + settings.timeout_seconds
        if not self._heard:
            return DeviceError(f"{settings.place}: no answer when {action}")
        remedy = "; check the baud rate, the parity and the wiring" if settings.rtu else ""
        return DeviceError(f"{settings.place}: a garbled answer when {action}{remedy}")

    def _trace(self, sending: bool, data: bytes) -> bytes:
        self._heard |= not sending  # pymodbus reports noise and silence alike, as a time-out
        return data


def _client(
    settings: ModbusSettings, trace: Callable[[bool, bytes], bytes]
) -> ModbusTcpClient | ModbusSerialClient:
    if settings.serial_port is None:
        return ModbusTcpClient(
            str(settings.host),
            port=settings.port,
            framer=FramerType.RTU if settings.rtu_over_tcp else FramerType.SOCKET,
            timeout=settings.timeout_seconds,
            retries=0,
            trace_packet=trace,
        )
    import_extra("serial", "hardware")
    return ModbusSerialClient(
        settings.serial_port,
        baudrate=settings.baud,
        parity=settings.parity[0].upper(),
        stopbits=settings.stop_bits,
        timeout=settings.timeout_seconds,
        retries=0,
        trace_packet=trace,
    )
