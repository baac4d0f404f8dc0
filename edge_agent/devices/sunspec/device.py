"""A SunSpec inverter and its meter, over Modbus TCP or RTU."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

from pydantic import Field

from edge_agent.devices import DeviceContext, DeviceError, Reading
from edge_agent.devices.modbus import Modbus, ModbusSettings
from edge_agent.devices.sunspec import measure
from edge_agent.devices.sunspec.control import SetpointControl, StorageControl
from edge_agent.devices.sunspec.discovery import Model, discover
from edge_agent.devices.sunspec.points import INVERTERS, METERS, Block
from grid_model.settings import Choice

# Model 704 sets the power of the whole inverter, and model 124 that of the battery alone.
_POWER_MODELS = {704: (*INVERTERS, 802), 124: (802, 160, *INVERTERS)}
_CHARGE_MODELS = (713, 802, 124)


class SunSpecSettings(ModbusSettings):
    """The options of the ``sunspec`` device."""

    meter_unit: int | None = Field(default=None, ge=0, le=255)
    """If the meter is a unit of its own."""
    grid_sign: Literal[1, -1] = 1
    """-1 for a meter that reports export as positive."""
    battery_sign: Literal[1, -1] = 1
    """-1 for a battery that, against the standard, reports charging as positive."""
    meter_counters: bool = True
    """Whether to meter from the energy counters, where there are any, or from power."""
    control_model: Literal[124, 704] | None = None
    """Needed only to overrule the choice for a device that has both."""


@dataclass(frozen=True, slots=True)
class _Storage:
    control: Model
    power: Model
    charge: Model


class SunSpecDevice:
    """Finds its models on first use and after any failure, since a restart may move them."""

    def __init__(self, settings: SunSpecSettings, context: DeviceContext) -> None:
        self._settings = settings
        self._context = context
        self._modbus = Modbus(settings)
        self._controls: Mapping[int, StorageControl | SetpointControl] = {
            control.model: control for control in (StorageControl(), SetpointControl())
        }
        self._storage: _Storage | None = None
        self._meter: Model | None = None

    def read(self, now: float) -> Reading:
        with self._rediscovering():
            meter = self._find_meter().read(self._modbus)
            grid_kw = self._settings.grid_sign * meter.need("W") / 1000
            meter_wh = measure.net_energy_wh(meter) if self._settings.meter_counters else None
            if self._context.battery is None:
                return Reading(now, grid_kw, meter_wh=meter_wh)
            storage = self._find_storage()
            models = dict.fromkeys((storage.power, storage.charge, storage.control))
            blocks = {model: model.read(self._modbus) for model in models}
            power_w = measure.charging_w(blocks[storage.power])
            if power_w is None:
                raise DeviceError(f"SunSpec model {storage.power.id} gives no battery power")
            return Reading(
                now,
                grid_kw,
                self._settings.battery_sign * power_w / 1000,
                measure.state_of_charge(blocks[storage.charge]),
                meter_wh,
                confirmed=self._modbus.confirm(blocks[storage.control].holds),
            )

    def command(self, now: float, power_kw: float) -> None:
        with self._rediscovering():
            block = self._find_storage().control.read(self._modbus)
            control = self._controls[block.model]
            writes = control.command(block, 1000 * power_kw, self._context.revert_seconds)
            self._modbus.apply(writes, block.holds)

    def release(self, now: float) -> None:
        with self._rediscovering():
            block = self._find_storage().control.read(self._modbus)
            self._modbus.apply(self._controls[block.model].release(block), block.holds)

    def close(self) -> None:
        self._modbus.close()

    def describe(self) -> str:
        common = discover(self._modbus, self._settings.unit).get(1)
        block = common.read(self._modbus) if common else Block(0, ())
        name = f"{block.text(2, 16)} {block.text(18, 16)}".strip() or "a SunSpec device"
        found = f"{name} at {self._settings.place}; meter from model {self._find_meter().id}"
        if self._context.battery is None:
            return found
        storage = self._find_storage()
        return (
            f"{found}, battery power from {storage.power.id}, "
            f"charge from {storage.charge.id}, control by {storage.control.id}"
        )

    def has_revert_timer(self) -> bool:
        block = self._find_storage().control.read(self._modbus)
        return block.get(self._controls[block.model].timer) is not None

    @contextmanager
    def _rediscovering(self) -> Iterator[None]:
        try:
            yield
        except DeviceError:
            self._storage = self._meter = None
            raise

    def _find_meter(self) -> Model:
        if self._meter is None:
            settings = self._settings
            unit = settings.unit if settings.meter_unit is None else settings.meter_unit
            self._meter = self._first(
                discover(self._modbus, unit),
                METERS,
                lambda block: block.get("W"),
                f"unit {unit} has no meter; set meter_unit if the meter is a unit of its own",
            )
        return self._meter

    def _find_storage(self) -> _Storage:
        if self._storage is None:
            models = discover(self._modbus, self._settings.unit)
            chosen = self._settings.control_model
            control = self._first(
                models,
                (chosen,) if chosen else (124, 704),
                lambda block: block.get("StorCtl_Mod" if block.model == 124 else "WSetEna"),
                "the inverter offers no battery control; use a register map",
            )
            self._storage = _Storage(
                control,
                self._first(
                    models,
                    _POWER_MODELS[control.id],
                    measure.charging_w,
                    "the inverter reports no battery power",
                ),
                self._first(
                    models,
                    _CHARGE_MODELS,
                    measure.state_of_charge,
                    "the inverter reports no state of charge",
                ),
            )
        return self._storage

    def _first(
        self,
        models: Mapping[int, Model],
        wanted: Sequence[int],
        value: Callable[[Block], float | None],
        lack: str,
    ) -> Model:
        """The first of the wanted models that is present and implements the value."""
        for model in (models[number] for number in wanted if number in models):
            if value(model.read(self._modbus)) is not None:
                return model
        found = ", ".join(map(str, models)) or "none"
        raise DeviceError(f"{self._settings.place}: {lack} (models found: {found})")


def create(choice: Choice, context: DeviceContext) -> SunSpecDevice:
    """Build the ``sunspec`` device. It connects on first use."""
    return SunSpecDevice(choice.options(SunSpecSettings), context)
