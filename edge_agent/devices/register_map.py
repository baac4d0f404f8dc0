"""Any Modbus device or real-time simulator, described by a register map in TOML."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from edge_agent.devices import DeviceContext, DeviceError, Reading
from edge_agent.devices.mapping import DeviceMap, Scaled, Step, Variable, check_variable
from edge_agent.devices.modbus import Modbus, ModbusSettings, Table
from edge_agent.devices.registers import NumberType, WordOrder, Write, decode, encode, width
from grid_model.errors import UserError
from grid_model.settings import Choice, Document, load


class Register(Scaled):
    """Where a number is, and how it is stored."""

    address: int = Field(ge=0, le=0xFFFF)
    """As sent on the wire, counted from 0."""
    type: NumberType
    word_order: WordOrder = "high-first"

    @model_validator(mode="after")
    def _check_end(self) -> Self:
        if self.address + width(self.type) > 0x10000:
            raise ValueError(f"a {self.type} at {self.address} runs past the last register")
        return self


class Input(Register):
    """A register to read."""

    table: Table = "holding"
    unit: int | None = Field(default=None, ge=0, le=255)
    """If it is not the device's own."""


class Output(Register, Step):
    """A holding register to write."""

    value: Variable | float
    """A variable, or a number to write as it stands."""
    repeat: bool = False
    """Write it even if it has not changed: for the register that restarts the revert timer."""
    readable: bool = True

    @field_validator("value", mode="before")
    @classmethod
    def _check_variable(cls, value: Any) -> Any:
        if isinstance(value, str):
            check_variable(value)
        return value


class RegisterMap(Document, DeviceMap[Input, Output]):
    """A register map file."""

    @model_validator(mode="after")
    def _check_timer(self) -> Self:
        if self.has_revert_timer and not any(s.repeat or not s.readable for s in self.command):
            raise ValueError("command: set repeat = true on the step that restarts the timer")
        return self

    @property
    def has_revert_timer(self) -> bool:
        return any(step.value == "revert_seconds" for step in self.command)


class RegisterMapSettings(ModbusSettings):
    """The options of the ``modbus`` device."""

    map_file: Path


class MappedDevice:
    """Reads and writes the registers that its map names, and no others."""

    def __init__(self, settings: RegisterMapSettings, context: DeviceContext) -> None:
        self._settings = settings
        self._revert_seconds = context.revert_seconds
        self._map = load(RegisterMap, settings.map_file)
        self._map.check_suits(context, settings.map_file)
        full_kw = context.battery.power_kw if context.battery else 0.0
        try:
            for power_kw in (full_kw, 0.0, -full_kw):
                self._writes(self._map.command + self._map.release, power_kw)
        except DeviceError as error:
            raise UserError(f"{settings.map_file}: {error}; check type, scale and sign") from error
        self._modbus = Modbus(settings)

    def read(self, now: float) -> Reading:
        reading = self._map.reading(now, self._fetch)
        return replace(reading, confirmed=self._modbus.confirm(self._modbus.holds))

    def command(self, now: float, power_kw: float) -> None:
        self._modbus.apply(self._writes(self._map.command, power_kw), self._modbus.holds)

    def release(self, now: float) -> None:
        self._modbus.apply(self._writes(self._map.release, 0.0), self._modbus.holds)

    def close(self) -> None:
        self._modbus.close()

    def describe(self) -> str:
        return f"Modbus at {self._settings.place}, by the map {self._settings.map_file}"

    def has_revert_timer(self) -> bool:
        return self._map.has_revert_timer

    def _fetch(self, source: Input) -> float:
        words = self._modbus.read(source.address, width(source.type), source.unit, source.table)
        return decode(words, source.type, source.word_order)

    def _writes(self, steps: Sequence[Output], power_kw: float) -> list[Write]:
        return [self._write(step, power_kw) for step in steps if step.applies(power_kw)]

    def _write(self, step: Output, power_kw: float) -> Write:
        value = step.value
        if isinstance(value, str):
            value = step.variables(power_kw, self._revert_seconds)[value]
        words = encode(value, step.type, step.word_order)
        return Write(step.address, words, step.repeat, step.readable)


def create(choice: Choice, context: DeviceContext) -> MappedDevice:
    """Build the ``modbus`` device. It connects on first use."""
    return MappedDevice(choice.options(RegisterMapSettings), context)
