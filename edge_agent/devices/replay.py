"""The ``replay`` device: a recorded home's load and solar, with a modelled battery.

Like a real home, and unlike ``simulated``, it does not tell the agent its next net load.
"""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import Field

from edge_agent.devices import Device, DeviceContext, Reading
from edge_agent.devices.simulated import HomeOptions, SimulatedHome
from grid_model.profile import Profile
from grid_model.series.align import Aligned
from grid_model.series.home import read_home
from grid_model.series.options import HomeColumns
from grid_model.settings import Choice

log = logging.getLogger(__name__)


class ReplayOptions(HomeColumns):
    """The options of ``replay``."""

    file: Path
    state_of_charge: float = Field(default=0.5, ge=0, le=1)
    """At the start."""


class RecordedHome:
    """A modelled home that keeps its future to itself."""

    def __init__(
        self, net_load_kw: Profile, state_of_charge: float, context: DeviceContext
    ) -> None:
        options = HomeOptions(noise=0, state_of_charge=state_of_charge)
        self._home = SimulatedHome(options, context, net_load_kw)

    def read(self, now: float) -> Reading:
        return self._home.read(now)

    def command(self, now: float, power_kw: float) -> None:
        self._home.command(now, power_kw)

    def release(self, now: float) -> None:
        self._home.release(now)

    def close(self) -> None:
        self._home.close()

    def save(self) -> dict[str, Any]:
        return self._home.save()

    def restore(self, saved: Mapping[str, Any]) -> None:
        self._home.restore(saved)


def create(choice: Choice, context: DeviceContext) -> Device:
    """Build the device from its options."""
    options, calendar = choice.options(ReplayOptions), context.calendar
    net_load_kw = read_home(options.file, options, calendar.timezone).net_load_kw
    log.info("%s: %s", options.file, net_load_kw.describe())
    profile = Aligned(net_load_kw, calendar, options.file).endless()
    return RecordedHome(profile, options.state_of_charge, context)
