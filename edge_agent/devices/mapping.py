"""What the register map and the MQTT device share: how a user describes values and commands."""

from collections.abc import Callable
from typing import Generic, Literal, Self, TypeVar, get_args

from pydantic import Field, model_validator

from edge_agent.devices import DeviceContext, Reading
from grid_model.errors import UserError
from grid_model.settings import Settings, suggest

Variable = Literal["power", "charge_power", "discharge_power", "magnitude", "revert_seconds"]


def check_variable(name: str) -> None:
    """Raise ``ValueError`` for a name that is not a variable."""
    if name not in get_args(Variable):
        raise ValueError(f"unknown variable {name!r}; {suggest(name, get_args(Variable))}")


class Scaled(Settings):
    """The device's number × ``scale`` × ``sign`` is in watts, watt-hours or percent."""

    scale: float = Field(default=1.0, gt=0)
    sign: Literal[1, -1] = 1

    @property
    def factor(self) -> float:
        return self.scale * self.sign


class Step(Scaled):
    """One write or message of a command."""

    when: Literal["always", "charging", "discharging", "idle"] = "always"

    def applies(self, power_kw: float) -> bool:
        """Whether this step is part of the command for that power."""
        direction = "charging" if power_kw > 0 else "discharging" if power_kw < 0 else "idle"
        return self.when in ("always", direction)

    def variables(self, power_kw: float, revert_seconds: int) -> dict[Variable, float]:
        """The values that a step can send, in the device's own units."""
        power_w = 1000 * power_kw
        return {
            "power": power_w / self.factor,
            "charge_power": max(power_w, 0.0) / self.factor,
            "discharge_power": max(-power_w, 0.0) / self.factor,
            "magnitude": abs(power_w) / self.factor,
            "revert_seconds": revert_seconds,
        }


Source = TypeVar("Source", bound=Scaled)
Action = TypeVar("Action", bound=Step)


class DeviceMap(Settings, Generic[Source, Action]):
    """Where a device shows each value, and the steps that command and release it."""

    grid_power: Source
    battery_power: Source | None = None
    state_of_charge: Source | None = None
    energy_drawn: Source | None = None
    energy_exported: Source | None = None
    command: tuple[Action, ...] = ()
    release: tuple[Action, ...] = ()

    @model_validator(mode="after")
    def _check_map(self) -> Self:
        if (self.energy_drawn is None) != (self.energy_exported is None):
            raise ValueError("energy_drawn and energy_exported go together")
        if any(step.when != "always" for step in self.release):
            raise ValueError("release: `when` belongs in a command")
        for power_kw, direction in ((1, "charging"), (-1, "discharging"), (0, "idle")):
            if self.command and not any(step.applies(power_kw) for step in self.command):
                raise ValueError(f"command: no step applies when {direction}")
        return self

    @property
    def sources(self) -> list[Source]:
        """Every value that is read."""
        battery = (self.battery_power, self.state_of_charge)
        energy = (self.energy_drawn, self.energy_exported)
        return [source for source in (self.grid_power, *battery, *energy) if source is not None]

    def check_suits(self, context: DeviceContext, source: object) -> None:
        """Refuse a map that lacks something which a battery needs."""
        for key in ("battery_power", "state_of_charge", "command", "release"):
            if context.battery is not None and not getattr(self, key):
                raise UserError(f"{source}: {key}: this key is required for a battery")

    def reading(self, at: float, fetch: Callable[[Source], float]) -> Reading:
        """Fetch each value, and convert it to GridFlock's units and signs."""

        def value(source: Source) -> float:
            return fetch(source) * source.factor

        drawn, exported = self.energy_drawn, self.energy_exported
        return Reading(
            at,
            grid_kw=value(self.grid_power) / 1000,
            meter_wh=value(drawn) - value(exported) if drawn and exported else None,
            battery_kw=value(self.battery_power) / 1000 if self.battery_power else 0.0,
            state_of_charge=value(self.state_of_charge) / 100 if self.state_of_charge else None,
        )
