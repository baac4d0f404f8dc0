"""An emulated SunSpec inverter, for rehearsing a trial before any hardware is connected."""

import logging
from typing import cast

from edge_agent.devices import Device, DeviceContext
from edge_agent.devices.simulated import SimulatedHome
from grid_model.errors import import_extra
from grid_model.settings import Choice
from grid_testbed.inverter.settings import InverterSettings

log = logging.getLogger(__name__)


def create(choice: Choice, context: DeviceContext) -> Device:
    """Build the ``inverter`` device. Lockstep has no real time, so there it is just its home."""
    settings = choice.options(InverterSettings)
    if context.speed == 0:
        log.warning("%s: in lockstep its home is simulated, without the inverter", context.agent)
        return SimulatedHome(settings, context)
    module = import_extra("grid_testbed.inverter.device", "hardware")
    return cast(Device, module.EmulatedInverter(settings, context))
