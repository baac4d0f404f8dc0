"""The ``inverter`` device: an emulated inverter of the agent's own, driven over real Modbus."""

import time

from edge_agent.devices import DeviceContext, Reading
from edge_agent.devices.sunspec.device import SunSpecDevice, SunSpecSettings
from grid_testbed.inverter.emulator import Emulator
from grid_testbed.inverter.server import HOST, InverterServer
from grid_testbed.inverter.settings import InverterSettings


class EmulatedInverter:
    """Switches on at its first reading, which tells it the market's time."""

    def __init__(self, settings: InverterSettings, context: DeviceContext) -> None:
        Emulator(settings, context, 0.0, time.monotonic)  # wrong settings fail here, not on a poll
        self._settings, self._context = settings, context
        self._running: tuple[InverterServer, SunSpecDevice] | None = None

    def read(self, now: float) -> Reading:
        return self._driver(now).read(now)

    def command(self, now: float, power_kw: float) -> None:
        self._driver(now).command(now, power_kw)

    def release(self, now: float) -> None:
        if self._running is not None:  # a release may come before the market's time is known
            self._driver(now).release(now)

    def close(self) -> None:
        for part in reversed(self._running or ()):
            part.close()

    def _driver(self, now: float) -> SunSpecDevice:
        if self._running is None:
            server = InverterServer(Emulator(self._settings, self._context, now, time.monotonic))
            place = SunSpecSettings(host=HOST, port=server.port, grid_sign=self._settings.grid_sign)
            self._running = server, SunSpecDevice(place, self._context)
        return self._running[1]
