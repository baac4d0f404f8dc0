"""A test bench: the emulated inverter on a real socket, with a clock that the test turns."""

import os
import select
import threading
import tty
from contextlib import contextmanager
from dataclasses import dataclass, replace

from edge_agent.devices import DEVICES, DeviceContext
from grid_model.battery import Battery, Site
from grid_model.calendar import Calendar
from grid_model.settings import Choice
from grid_testbed.inverter.emulator import Emulator
from grid_testbed.inverter.server import InverterServer
from grid_testbed.inverter.settings import InverterSettings

START = 1_750_032_000
BATTERY = Battery(capacity_kwh=10, power_kw=5, efficiency=1.0)
CONTEXT = DeviceContext("home", 0, Calendar(START), BATTERY, Site())
STEADY_HOME = {"load": {"values": [1.0]}, "noise": 0.0}

FRONIUS = (103, 160, 124, 213)
IEEE_1547 = (701, 704, 713, 203)

# For IEEE_1547 at 40000, where the models start at 40070, 40225, 40292 and 40301.
REGISTER_MAP = """
grid_power = {address = 40319, type = "int16"}
battery_power = {address = 40080, type = "int16", sign = -1}
state_of_charge = {address = 40296, type = "uint16", scale = 0.01}
energy_drawn = {address = 40347, type = "uint32"}
energy_exported = {address = 40339, type = "uint32"}
command = [
    {address = 40248, type = "uint16", value = 1},
    {address = 40256, type = "uint32", value = "revert_seconds"},
    {address = 40249, type = "int32", value = "power", scale = 0.1, sign = -1},
    {address = 40247, type = "uint16", value = 1, repeat = true},
]
release = [{address = 40247, type = "uint16", value = 0}]
"""


@dataclass
class Clock:
    seconds: float = 0.0

    def __call__(self):
        return self.seconds

    @property
    def now(self):
        """Market time, at speed 1."""
        return START + self.seconds


def context_with(site=None, **battery):
    return replace(CONTEXT, battery=BATTERY.model_copy(update=battery), site=site or Site())


def emulator(clock, context=CONTEXT, **options):
    return Emulator(InverterSettings.model_validate(STEADY_HOME | options), context, START, clock)


def inverter(clock, context=CONTEXT, port=0, serial_port=None, **options):
    return InverterServer(emulator(clock, context, **options), port, serial_port)


def device(name, context=CONTEXT, **options):
    return DEVICES[name](Choice.of(name, **options), context)


def sunspec(server, context=CONTEXT, **options):
    patient = {"host": "127.0.0.1", "port": server.port, "timeout_seconds": 30}
    return device("sunspec", context, **patient | options)


def forced_kw(server):
    return server.call(lambda inverter: inverter.forced_kw)


def switch(server, fault, on=True):
    server.call(lambda inverter: inverter.switch(fault, on))


@contextmanager
def serial_cable():
    """Two pseudo-terminals joined back to back; yields their paths."""
    (left, left_port), (right, right_port) = os.openpty(), os.openpty()
    tty.setraw(left_port)
    tty.setraw(right_port)
    cut, cutter = os.pipe()

    def carry():
        while cut not in (ready := select.select([left, right, cut], [], [])[0]):
            for end in ready:
                os.write(right if end == left else left, os.read(end, 4096))

    thread = threading.Thread(target=carry, daemon=True)
    thread.start()
    try:
        yield os.ttyname(left_port), os.ttyname(right_port)
    finally:
        os.write(cutter, b"x")
        thread.join()
        for descriptor in (left, left_port, right, right_port, cut, cutter):
            os.close(descriptor)
