"""What the agent drives: the device interface and its table of names."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

from grid_model.battery import Battery, Site
from grid_model.calendar import Calendar, Interval
from grid_model.registry import Registry
from grid_model.settings import Choice


class DeviceError(Exception):
    """The device did not answer, or refused."""


@dataclass(frozen=True, slots=True)
class DeviceContext:
    """What a device is built for."""

    agent: str
    seed: int
    calendar: Calendar
    battery: Battery | None
    """``None`` for a pure consumer."""
    site: Site
    speed: float = 1.0
    """Market seconds to a real second; 0 in lockstep."""
    revert_seconds: int = 60
    """Real seconds after which the hardware should drop a command that was not repeated."""
    dry_run: bool = False

    @property
    def writable(self) -> bool:
        """Whether hardware may be written to. It cannot keep up with a market in lockstep."""
        return self.battery is not None and self.speed > 0 and not self.dry_run


@dataclass(frozen=True, slots=True)
class Reading:
    """A home at one instant."""

    at: float
    """The market time of the measurement."""
    grid_kw: float
    """Positive when drawing from the grid."""
    battery_kw: float = 0.0
    """Positive when charging."""
    state_of_charge: float | None = None
    meter_wh: float | None = None
    """A running count of energy drawn less energy exported, if the device keeps one."""
    age_seconds: float = 0.0
    """Real seconds since the oldest of these values was measured."""
    confirmed: bool | None = None
    """Whether the device still shows the last command or release; ``None`` if it cannot tell."""

    @property
    def net_load_kw(self) -> float:
        """What the home would draw without its battery."""
        return self.grid_kw - self.battery_kw


class Device(Protocol):
    """A home's battery and meter. Times are market time, and never go back.

    Any method may block, and may raise ``DeviceError``.
    """

    def read(self, now: float) -> Reading:
        """Measure the home."""

    def command(self, now: float, power_kw: float) -> None:
        """Hold the battery at this power, positive when charging, until told otherwise."""

    def release(self, now: float) -> None:
        """Hand the battery back to its own control, which is usually self-consumption."""

    def close(self) -> None:
        """Free the connection."""


@runtime_checkable
class Modelled(Protocol):
    """A device that is a model: it never blocks, follows market time and has state to keep."""

    def save(self) -> dict[str, Any]:
        """All that ``restore`` needs, as MessagePack can hold it."""

    def restore(self, saved: Mapping[str, Any]) -> None:
        """Resume; raise ``ValueError`` if the saved state does not fit."""


@runtime_checkable
class Foreseeing(Protocol):
    """A device that knows its next net load, as the papers assume. For others it is learned."""

    def net_load_wh(self, interval: Interval) -> int:
        """Load less solar in an interval, without the battery."""


@runtime_checkable
class Described(Protocol):
    """A device that can tell ``edge-agent check`` more than its readings. Both may block."""

    def describe(self) -> str:
        """What was found, and where."""

    def has_revert_timer(self) -> bool:
        """Whether a command lapses by itself when the agent dies."""


DEVICES = Registry[Callable[[Choice, DeviceContext], Device]](
    "device",
    "gridflock.devices",
    {
        "simulated": "edge_agent.devices.simulated:create",
        "replay": "edge_agent.devices.replay:create",
        "sunspec": "edge_agent.devices.sunspec.device:create [hardware]",
        "modbus": "edge_agent.devices.register_map:create [hardware]",
        "mqtt": "edge_agent.devices.mqtt:create",
    },
)
