"""The guard, driving the emulated inverter over a real socket while the test turns the clock."""

import logging
import math
from contextlib import ExitStack, suppress
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_agent.devices import DeviceError, Reading
from edge_agent.safety import protect
from edge_agent.safety.guard import Guard
from edge_agent.safety.settings import SafetySettings
from grid_model.battery import Site
from tests.support.hardware import (
    CONTEXT,
    FRONIUS,
    IEEE_1547,
    START,
    STEADY_HOME,
    Clock,
    context_with,
    device,
    forced_kw,
    inverter,
    sunspec,
    switch,
)

pytestmark = pytest.mark.hardware
both_controls = pytest.mark.parametrize("models", [FRONIUS, IEEE_1547], ids=["124", "704"])


class Bench:
    """The inverter's own limits are the full 5 kW and 0 to 100%; only the guard knows tighter."""

    def __init__(self, stack, context=CONTEXT, safety=None, driver=None, **options):
        self.clock = Clock()
        self.server = stack.enter_context(inverter(self.clock, **options))
        self.device = sunspec(self.server, context, **(driver or {}))
        stack.callback(self.device.close)
        self.guard = Guard(self.device, context, SafetySettings(**(safety or {})), self.clock)

    def run(self, power_kw, seconds=5):
        for _ in range(seconds // 5):
            self.clock.seconds += 5
            with suppress(DeviceError):
                self.guard.read(self.clock.now)
            if power_kw is None:
                self.guard.release(self.clock.now)
            else:
                self.guard.command(self.clock.now, power_kw)
        return forced_kw(self.server)

    @property
    def truth(self):
        return self.server.call(lambda inverter: inverter.truth)

    @property
    def faults(self):
        return " | ".join(self.guard.faults.standing)

    def writes(self, model=None, name=None):
        def count(inverter):
            if model is None:
                return sum(inverter.writes)
            return inverter.writes[inverter.image.addresses(model, name)[0] - 40000]

        return self.server.call(count)


@pytest.fixture
def bench():
    with ExitStack() as stack:
        yield lambda *args, **options: Bench(stack, *args, **options)


@pytest.mark.parametrize(("asked", "allowed"), [(50, 3), (-math.inf, -3), (math.nan, 0), (2, 2)])
def test_an_impossible_plan_is_cut_to_the_power_limit(bench, asked, allowed):
    assert bench(context_with(power_kw=3)).run(asked) == pytest.approx(allowed)


def test_a_battery_below_its_reserve_is_not_discharged_but_may_charge(bench):
    home = bench(context_with(reserve=0.15), state_of_charge=0.14)
    assert home.run(-5) == 0
    assert home.run(2, 10) == 2
    assert home.faults == ""


@pytest.mark.parametrize(("power_kw", "limit"), [(-5, 0.49), (5, 0.51)])
def test_the_battery_stops_at_the_owners_band(bench, power_kw, limit):
    home = bench(context_with(reserve=0.49, ceiling=0.51))
    assert home.run(power_kw, 150) == pytest.approx(0, abs=0.01)
    assert home.truth.state_of_charge == pytest.approx(limit, abs=2e-4)


def test_export_stays_within_its_limit(bench):
    home = bench(context_with(Site(export_limit_kw=2)))
    home.run(-5, 20)
    assert home.truth.grid_kw == pytest.approx(-2, abs=0.01)


def test_only_surplus_is_stored_where_charging_from_the_grid_is_banned(bench):
    home = bench(context_with(Site(grid_charging=False)), solar={"values": [2.5]})
    assert home.run(5, 20) == pytest.approx(1.5, abs=0.01)


@both_controls
def test_the_revert_timer_is_refreshed_and_runs_out_when_the_agent_stops(bench, models):
    home = bench(models=models)
    home.run(2)
    charge = home.truth.state_of_charge
    home.run(2, 180)
    assert home.truth.state_of_charge - charge == pytest.approx(2 * 180 / 3600 / 10)
    home.clock.seconds += 29
    assert forced_kw(home.server) == pytest.approx(2)
    home.clock.seconds += 32
    assert forced_kw(home.server) is None


@pytest.mark.parametrize(
    ("models", "model", "settings", "switch_name"),
    [
        (FRONIUS, 124, ("InOutWRte_RvrtTms", "ChaGriSet"), "StorCtl_Mod"),
        (IEEE_1547, 704, ("WSetRvrtTms", "WSetMod"), "WSetEna"),
    ],
)
def test_settings_are_written_once_and_the_command_at_half_the_timer(
    bench, models, model, settings, switch_name
):
    home = bench(models=models)
    home.run(2, 300)
    assert [home.writes(model, name) for name in settings] == [1, 1]
    assert home.writes(model, switch_name) == 300 / 30


@both_controls
def test_a_command_lost_in_a_restart_is_sent_again_at_the_next_poll(bench, models):
    home = bench(models=models)
    home.run(2)
    switch(home.server, "restart")
    switch(home.server, "restart", on=False)
    assert forced_kw(home.server) is None
    assert home.run(2) == pytest.approx(2)


def test_an_outage_is_logged_once_and_survived(bench, caplog):
    home = bench()
    home.run(2)
    switch(home.server, "restart")
    with caplog.at_level(logging.WARNING):
        home.run(2, 100)
    assert "no answer" in home.faults
    assert len(caplog.messages) == len(set(caplog.messages)) == 3
    switch(home.server, "restart", on=False)
    assert home.run(2, 10) == 2
    assert home.faults == ""


def test_ignored_writes_are_reported_and_not_hammered(bench):
    home = bench(safety={"settle_seconds": 1000})
    switch(home.server, "ignored-write")
    home.run(2, 120)
    assert "does not keep what is written" in home.faults
    assert home.writes(704, "WSetEna") <= 3 + 120 / 30
    switch(home.server, "ignored-write", on=False)
    assert home.run(2, 40) == 2
    assert home.faults == ""


def test_a_battery_that_falls_short_of_its_setpoint_is_reported(bench):
    home = bench()
    switch(home.server, "no-effect")
    home.run(-4, 30)
    assert home.faults == ""
    home.run(-4, 10)
    assert home.faults == "the battery runs at -1.00 kW when told -4.00 kW"


def test_a_wrong_sign_releases_the_battery_until_the_retry(bench):
    home = bench(driver={"battery_sign": -1}, safety={"retry_seconds": 60})
    assert home.run(2, 45) is None
    assert "check the signs" in home.faults
    assert home.run(2, 50) is None
    assert home.run(2, 10) == 2


def test_a_frozen_reading_cannot_drive_the_battery_for_long(bench):
    home = bench()
    home.run(5, 10)
    switch(home.server, "frozen")
    assert home.run(5, 160) == 0
    assert "frozen" in home.faults
    assert home.truth.state_of_charge < 0.53
    switch(home.server, "frozen", on=False)
    assert home.run(5) == 5


def test_a_quiet_home_is_not_taken_for_frozen(bench):
    home = bench(load={"values": [0.0]})
    home.run(0, 300)
    assert home.faults == ""


@pytest.mark.parametrize(
    "context",
    [replace(CONTEXT, dry_run=True), replace(CONTEXT, speed=0)],
    ids=["dry run", "lockstep"],
)
def test_nothing_at_all_is_written_in(bench, context):
    home = bench(context, models=FRONIUS)
    sunspec(home.server).command(START, 1)  # not even to clear what another has left
    before = home.writes()
    home.run(2, 20)
    assert home.guard.read(home.clock.now).battery_kw == pytest.approx(1)
    home.guard.close(home.clock.now)
    assert home.writes() == before


@both_controls
def test_the_battery_is_released_on_exit(bench, models):
    home = bench(models=models)
    home.run(2)
    home.guard.close(home.clock.now)
    assert forced_kw(home.server) is None


def test_a_command_left_by_a_crash_is_cleared_but_a_later_controller_is_not_fought(bench):
    home = bench()
    other = sunspec(home.server)
    other.command(START, 3)
    assert home.run(None, 10) is None
    other.command(home.clock.now, 3)
    assert home.run(None, 40) == 3


class Scripted:
    """A device that reads as the test says."""

    def __init__(self, **changes):
        self.changes, self.commands = changes, []

    def read(self, now):
        if self.changes is None:
            raise DeviceError("silent")
        return replace(Reading(now, 1.0, 0.0, 0.5), **self.changes)

    def command(self, now, power_kw):
        self.commands.append(power_kw)


def poll(guard, clock, power_kw):
    clock.seconds += 5
    with suppress(DeviceError):
        guard.read(clock.now)
    guard.command(clock.now, power_kw)


@pytest.mark.parametrize(
    "change",
    [
        {"state_of_charge": 1.2},
        {"state_of_charge": None},
        {"state_of_charge": math.nan},
        {"grid_kw": math.nan},
        {"battery_kw": 6553.5},
        {"meter_wh": math.inf},
        {"age_seconds": 31},
    ],
    ids=str,
)
def test_an_impossible_or_old_reading_means_idle_at_once(change):
    clock, source = Clock(), Scripted()
    guard = Guard(source, CONTEXT, SafetySettings(), clock)
    poll(guard, clock, 4)
    source.changes = change
    poll(guard, clock, 4)
    assert source.commands == [4, 0]
    assert "idles" in guard.faults.standing[-1]


def test_missed_readings_are_ridden_out_up_to_the_age_limit():
    clock, source = Clock(), Scripted()
    guard = Guard(source, CONTEXT, SafetySettings(), clock)
    poll(guard, clock, 4)
    source.changes = None
    for _ in range(6):
        poll(guard, clock, 4)
    assert set(source.commands) == {4}
    poll(guard, clock, 4)
    assert source.commands[-1] == 0


def test_a_battery_that_lags_a_swinging_setpoint_is_not_taken_for_contrary():
    clock, source = Clock(), Scripted()
    guard = Guard(source, CONTEXT, SafetySettings(), clock)
    for power_kw in 10 * [2, -2]:
        poll(guard, clock, power_kw)
        source.changes = {"battery_kw": -power_kw}
    assert source.commands == 10 * [2, -2]


def test_a_trifling_change_waits_for_the_refresh():
    clock, source = Clock(), Scripted(battery_kw=2.0)
    guard = Guard(source, CONTEXT, SafetySettings(), clock)
    for step in range(7):
        poll(guard, clock, 2 + step / 1000)
    assert source.commands == [2, 2.006]


def test_a_stuck_state_of_charge_does_not_empty_the_battery():
    clock, source = Clock(), Scripted()
    guard = Guard(source, context_with(reserve=0.3), SafetySettings(), clock)
    delivered_kwh = 0.0
    for step in range(720):
        poll(guard, clock, -5)
        source.changes = {"battery_kw": source.commands[-1], "grid_kw": step / 1000}
        delivered_kwh -= source.commands[-1] * 5 / 3600
    assert delivered_kwh == pytest.approx((0.5 - 0.3) * 10, abs=0.02)


@given(charge=st.floats(0, 1), power_kw=st.floats(-8, 8))
def test_a_model_ends_exactly_where_it_would_without_the_layer(charge, power_kw):
    context = context_with(efficiency=0.9, charge_slope=0.1, reserve=0.1, ceiling=0.95)
    bare, wrapped = (device("simulated", context, state_of_charge=charge) for _ in range(2))
    bare.command(START, power_kw)
    protect(wrapped, context, SafetySettings()).command(START, power_kw)
    ends = [home.read(START + 3600) for home in (bare, wrapped)]
    assert len({(end.meter_wh, end.state_of_charge) for end in ends}) == 1


def test_a_model_is_held_to_the_export_limit_too():
    context = context_with(Site(export_limit_kw=2))
    home = protect(device("simulated", context, **STEADY_HOME), context, SafetySettings())
    home.command(START, -5)
    assert home.collect(START + 3600)[0].meter_wh == pytest.approx(-2000, abs=1.001)
