"""Modbus TCP and RTU. The only module of the agent that touches pymodbus."""

import logging
from collections.abc import Callable, Sequence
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


class Modbus:
    """One connection, opened on first use and again after any failure."""

    def __init__(self, settings: ModbusSettings) -> None:
        # pymodbus would log each failed poll; the safety layer reports a fault once.
        logging.getLogger("pymodbus").setLevel(logging.CRITICAL)
        self._settings = settings
        self._client = _client(settings)
        self._written: Sequence[Write] = ()

    def read(
        self, address: int, count: int, unit: int | None = None, table: Table = "holding"
    ) -> Words:
        """Read registers, from the device's own unit unless another is named."""
        if count > MAX_READ:
            head = self.read(address, MAX_READ, unit, table)
            return head + self.read(address + MAX_READ, count - MAX_READ, unit, table)
        if address + count > 0x10000:
            raise ModbusRefusal(f"{self._settings.place}: register {address} is out of range")
        client = self._client
        ask = client.read_holding_registers if table == "holding" else client.read_input_registers
        device_id = self._settings.unit if unit is None else unit
        action = f"reading register {address} of unit {device_id}"
        answer = self._exchange(action, lambda: ask(address, count=count, device_id=device_id))
        if len(answer.registers) != count:
            self.close()
            raise DeviceError(f"{self._settings.place}: an answer of the wrong length {action}")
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
        self._exchange(
            f"writing register {write.address}",
            lambda: self._client.write_registers(
                write.address, list(write.words), device_id=self._settings.unit
            ),
        )

    def _exchange(self, action: str, request: Callable[[], ModbusPDU]) -> ModbusPDU:
        place = self._settings.place
        if not self._client.connect():
            remedy = "the port is free" if self._settings.serial_port else "Modbus is switched on"
            raise DeviceError(f"{place}: cannot connect; check the address, and that {remedy}")
        try:
            answer = request()
        except (ModbusException, OSError) as error:
            self.close()  # or a late answer could be taken for that of the next request
            raise DeviceError(f"{place}: no answer when {action}") from error
        if answer.isError():
            cause = _REFUSALS.get(answer.exception_code, f"exception {answer.exception_code}")
            raise ModbusRefusal(f"{place}: refused {action}: {cause}")
        return answer


def _client(settings: ModbusSettings) -> ModbusTcpClient | ModbusSerialClient:
    if settings.serial_port is None:
        return ModbusTcpClient(
            str(settings.host),
            port=settings.port,
            framer=FramerType.RTU if settings.rtu_over_tcp else FramerType.SOCKET,
            timeout=settings.timeout_seconds,
            retries=0,
        )
    import_extra("serial", "hardware")
    return ModbusSerialClient(
        settings.serial_port,
        baudrate=settings.baud,
        parity=settings.parity[0].upper(),
        stopbits=settings.stop_bits,
        timeout=settings.timeout_seconds,
        retries=0,
    )
