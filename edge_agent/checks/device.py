"""Whether the device answers, what it says in words, and which way its signs point."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace

from edge_agent.checks import Finding
from edge_agent.devices import (
    DEVICES,
    Described,
    Device,
    DeviceContext,
    DeviceError,
    Modelled,
    Reading,
)
from edge_agent.safety.limits import allowed_range_kw
from edge_agent.safety.readings import Inspector
from edge_agent.settings import AgentSettings
from grid_model.errors import UserError

_POLL_SECONDS = 0.25
_STILL_KW = 0.005


def check_device(
    settings: AgentSettings, context: DeviceContext, seconds: float, pulse_kw: float | None
) -> Iterator[Finding]:
    """Read the device. Only a pulse writes to it."""
    context = replace(context, dry_run=context.dry_run or pulse_kw is None)
    try:
        with closing(DEVICES[settings.device.name](settings.device, context)) as device:
            inspector = Inspector(context.battery, settings.safety.max_age_seconds)

            def read() -> Reading:
                reading = device.read(time.time())
                inspector.inspect(reading, 0.0, time.monotonic())
                return reading

            reading = _first_reading(read, seconds)
            yield from _describe(device, settings, reading)
            if pulse_kw is not None:
                _check_pulse_allowed(device, context, reading, pulse_kw)
                yield _pulse(device, read, pulse_kw, settings.safety.settle_seconds)
    except (DeviceError, UserError) as error:
        yield Finding("FAIL", "device", str(error))


def in_words(reading: Reading) -> Iterator[tuple[str, str]]:
    """Each part of a reading, without a sign that could be misread."""
    grid = _flow(reading.grid_kw, "drawing {} from the grid", "exporting {} to the grid")
    yield "grid", grid or "neither drawing nor exporting"
    if reading.state_of_charge is not None:
        battery = _flow(reading.battery_kw, "charging at {}", "discharging at {}") or "idle"
        yield "battery", f"{battery}, {100 * reading.state_of_charge:.0f}% full"
        home = _flow(
            reading.net_load_kw, "using {} more than it makes", "making {} more than it uses"
        )
        yield "home", home or "using what it makes"


def _flow(power_kw: float, positive: str, negative: str) -> str | None:
    if abs(power_kw) < _STILL_KW:
        return None
    return (positive if power_kw > 0 else negative).format(f"{abs(power_kw):.2f} kW")


def _first_reading(read: Callable[[], Reading], seconds: float) -> Reading:
    """A device that publishes its values may take a while to send them all."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            return read()
        except DeviceError:
            if time.monotonic() > deadline:
                raise
            time.sleep(_POLL_SECONDS)


def _describe(device: Device, settings: AgentSettings, reading: Reading) -> Iterator[Finding]:
    described = device if isinstance(device, Described) else None
    yield Finding("ok", "device", described.describe() if described else settings.device.name)
    for subject, text in in_words(reading):
        yield Finding("ok", subject, text)
    source = "power readings" if reading.meter_wh is None else "the meter's energy counters"
    yield Finding("ok", "metering", f"from {source}")
    if described is not None and settings.battery is not None:
        if described.has_revert_timer():
            yield Finding("ok", "revert", "a command lapses if the agent dies")
        else:
            yield Finding("note", "revert", "no timer: a command stays in force if the agent dies")


def _check_pulse_allowed(
    device: Device, context: DeviceContext, reading: Reading, power_kw: float
) -> None:
    if context.battery is None or not context.writable or isinstance(device, Modelled):
        raise UserError("--pulse needs a real battery, and no dry run")
    least_kw, most_kw = allowed_range_kw(
        context.battery,
        context.site,
        reading.state_of_charge or 0.0,
        reading.net_load_kw,
        context.revert_seconds / 3600,
    )
    if not least_kw <= power_kw <= most_kw or power_kw == 0:
        raise UserError(
            f"--pulse: give a power from {least_kw:.1f} to {most_kw:.1f} kW, other than 0; "
            "the limits allow no more now"
        )


def _pulse(device: Device, read: Callable[[], Reading], power_kw: float, seconds: float) -> Finding:
    """Idle, then step the power. The meter and the battery must both move with it."""

    def hold(kw: float, until: Callable[[Reading], bool]) -> Reading:
        device.command(time.time(), kw)
        deadline = time.monotonic() + seconds
        while not until(reading := read()) and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)
        return reading

    def moves(reading: Reading) -> tuple[int, int]:
        changes_kw = reading.grid_kw - idle.grid_kw, reading.battery_kw - idle.battery_kw
        grid, battery = ((kw / power_kw > 0.5) - (kw / power_kw < -0.5) for kw in changes_kw)
        return grid, battery

    try:
        idle = hold(0.0, lambda reading: abs(reading.battery_kw) < 0.1 * abs(power_kw))
        grid, battery = moves(hold(power_kw, lambda reading: all(moves(reading))))
    finally:
        device.release(time.time())
    if grid == battery == 1:
        return Finding("ok", "pulse", "the battery followed, and the meter moved with it")
    causes = {
        (-1, 1): "the meter moved the wrong way; reverse the sign of the grid's power",
        (1, -1): "the battery's reading moved the wrong way; reverse its sign",
        (-1, -1): "all moved the wrong way; reverse the setpoint's sign, or both readings'",
    }
    still = "the meter did not see the battery" if battery else "the battery did not follow"
    return Finding("FAIL", "pulse", causes.get((grid, battery), still))
