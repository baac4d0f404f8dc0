"""The one layer between the agent and any device."""

from typing import Protocol

from edge_agent.devices import Device, DeviceContext, Modelled, Reading
from edge_agent.safety.modelled import LimitedModel
from edge_agent.safety.settings import SafetySettings
from edge_agent.safety.supervisor import Supervisor


class Protected(Protocol):
    """A device that never blocks and never breaks a limit."""

    @property
    def faults(self) -> tuple[str, ...]:
        """What is wrong now, in words."""

    def stand_by(self) -> None:
        """Before the market's time is known, clear any command that a crash left behind."""

    def collect(self, now: float) -> list[Reading]:
        """The good readings since the last call. Raise ``DeviceError`` if none is recent."""

    def command(self, now: float, power_kw: float) -> None:
        """Come as near to this power as is safe. It lapses unless it is repeated."""

    def release(self, now: float) -> None:
        """Leave the battery to its own control."""

    def close(self) -> None:
        """Release a real battery, and free the connection."""


def protect(device: Device, context: DeviceContext, settings: SafetySettings) -> Protected:
    """Wrap a device. From here on, only the wrapper may read or command it."""
    if isinstance(device, Modelled):
        return LimitedModel(device, context)
    return Supervisor(device, context, settings)
