"""``grid-testbed inverter``."""

import signal
import threading
import time
from datetime import UTC, datetime
from typing import get_args

import click

from edge_agent.devices import DeviceContext
from grid_model.battery import Battery, Site
from grid_model.calendar import Calendar
from grid_model.errors import import_extra
from grid_model.overrides import apply_overrides
from grid_model.program import start_logging
from grid_model.settings import parse
from grid_testbed.inverter.emulator import Emulator
from grid_testbed.inverter.settings import Fault, InverterSettings, ScheduledFault

_POSITIVE = click.FloatRange(0, 1e6, min_open=True)


@click.command(epilog=f"Faults: {', '.join(get_args(Fault))}.")
@click.option("--port", type=click.IntRange(0, 65535), default=5020, show_default=True)
@click.option("--serial-port", metavar="PATH", help="Serve RTU there, at 19200 baud, not TCP.")
@click.option("--capacity-kwh", type=float, default=13.5, show_default=True)
@click.option("--power-kw", type=float, default=5.0, show_default=True)
@click.option("--speed", type=_POSITIVE, default=1.0, help="That of the market.  [default: 1]")
@click.option(
    "--fault",
    "faults",
    multiple=True,
    metavar="KIND[:AFTER[:FOR]]",
    help="Switch a fault on AFTER seconds from the start, FOR seconds.  [default: 0 and 10]",
)
@click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="KEY=VALUE",
    help="An option of the `inverter` device, such as models=[124,802,203].",
)
@click.option("--seconds", type=_POSITIVE, help="Stop after this long.  [default: until Ctrl-C]")
def inverter(
    port: int,
    serial_port: str | None,
    capacity_kwh: float,
    power_kw: float,
    speed: float,
    faults: tuple[str, ...],
    overrides: tuple[str, ...],
    seconds: float | None,
) -> None:
    """Serve an emulated SunSpec inverter, with its battery and home, on loopback."""
    serving = import_extra("grid_testbed.inverter.server", "hardware")
    battery = parse(Battery, {"capacity_kwh": capacity_kwh, "power_kw": power_kw}, "the battery")
    schedule = [
        parse(
            ScheduledFault,
            dict(zip(ScheduledFault.model_fields, fault.split(":", 2), strict=False)),
            "--fault",
        )
        for fault in faults
    ]
    settings = parse(InverterSettings, apply_overrides({"faults": schedule}, overrides), "--set")
    calendar = Calendar.starting(datetime.now(UTC).date())
    context = DeviceContext("inverter", 0, calendar, battery, Site(), speed)
    start_logging()
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    emulator = Emulator(settings, context, time.time(), time.monotonic)
    with serving.InverterServer(emulator, port, serial_port) as server:
        click.echo(
            f"SunSpec unit {serving.UNIT} at {serial_port or f'{serving.HOST}:{server.port}'}"
        )
        deadline = time.monotonic() + (seconds or float("inf"))
        while not stop.wait(0.2) and time.monotonic() < deadline:
            server.call(Emulator.advance)  # so that a timer or a fault is logged when it is due
