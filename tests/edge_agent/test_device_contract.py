"""What every device must do. Each is a 10 kWh battery, half full, in a home that uses 1 kW."""

from contextlib import ExitStack, closing, suppress

import pytest

from edge_agent.devices import DeviceError
from tests.support.brokers import wait_until
from tests.support.hardware import (
    FRONIUS,
    REGISTER_MAP,
    STEADY_HOME,
    Clock,
    device,
    inverter,
    serial_cable,
    sunspec,
)
from tests.support.mqtt_home import TOPICS, MqttHome

pytestmark = pytest.mark.hardware

KINDS = ["simulated", "replay", "sunspec-124", "sunspec-704", "sunspec-rtu", "modbus", "mqtt"]


def build(kind, stack, clock, request):
    folder = request.getfixturevalue("tmp_path")
    if kind == "simulated":
        return device(kind, **STEADY_HOME)
    if kind == "replay":
        rows = [f"2025-06-{16 + h // 24}T{h % 24:02}:00:00Z,1" for h in range(48)]
        (folder / "home.csv").write_text("\n".join(["time,load_kw", *rows]))
        return device(kind, file=folder / "home.csv")
    if kind == "mqtt":
        broker = request.getfixturevalue("broker")
        stack.enter_context(MqttHome(broker, clock))
        return device(kind, broker=broker.settings, timeout_seconds=30, **TOPICS)
    if kind == "sunspec-rtu":
        ours, theirs = stack.enter_context(serial_cable())
        stack.enter_context(inverter(clock, serial_port=theirs))
        return device("sunspec", serial_port=ours, baud=19200, timeout_seconds=30)
    layout = {"models": FRONIUS} if kind == "sunspec-124" else {}
    server = stack.enter_context(inverter(clock, **layout))
    if kind == "modbus":
        (folder / "map.toml").write_text(REGISTER_MAP)
        return device(kind, host="127.0.0.1", port=server.port, map_file=folder / "map.toml")
    return sunspec(server)


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture(params=KINDS)
def home(request, clock):
    with ExitStack() as stack:
        yield stack.enter_context(closing(build(request.param, stack, clock, request)))


def reading_with(home, clock, **expected):
    """Some devices report on their own schedule, so wait for the values."""

    def matching():
        with suppress(DeviceError):
            reading = home.read(clock.now)
            found = {name: getattr(reading, name) for name in expected}
            return reading if found == pytest.approx(expected, abs=1e-4) else None

    return wait_until(matching, seconds=30)


def test_it_starts_in_self_consumption_and_returns_to_it_on_release(home, clock):
    reading_with(home, clock, battery_kw=-1, grid_kw=0, state_of_charge=0.5)
    home.command(clock.now, 0)
    reading_with(home, clock, battery_kw=0, grid_kw=1)
    home.release(clock.now)
    home.release(clock.now)
    assert reading_with(home, clock, battery_kw=-1, grid_kw=0).confirmed is not False


def test_charging_and_drawing_are_positive(home, clock):
    for power_kw in (2.5, -3.0):
        home.command(clock.now, power_kw)
        reading = reading_with(home, clock, battery_kw=power_kw, grid_kw=1 + power_kw)
        assert reading.confirmed is not False


def test_energy_is_conserved(home, clock):
    home.command(clock.now, 3)
    before = reading_with(home, clock, battery_kw=3)
    clock.seconds = 36
    after = reading_with(home, clock, state_of_charge=0.5 + 3 * 0.01 / 10)
    assert after.at - before.at == 36
    assert before.meter_wh is None or after.meter_wh - before.meter_wh == pytest.approx(40, abs=1)
