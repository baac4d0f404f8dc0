"""An emulated SunSpec inverter, for rehearsing a trial before any hardware is connected."""

from typing import cast

from edge_agent.devices import Device, DeviceContext
from grid_model.errors import import_extra
from grid_model.settings import Choice


def create(choice: Choice, context: DeviceContext) -> Device:
    """Build the ``inverter`` device."""
    module = import_extra("grid_testbed.inverter.device", "hardware")
    settings = choice.options(module.InverterSettings)
    return cast(Device, module.EmulatedInverter(settings, context))
