from datetime import date

import pytest

from edge_agent.devices import DEVICES, DeviceContext, Foreseeing, Modelled
from grid_model.battery import Battery, Site
from grid_model.calendar import Calendar
from grid_model.errors import UserError
from grid_model.settings import Choice
from tests.support.exports import export, instants, saved

CALENDAR = Calendar.starting(date(2024, 6, 1), 60, "Europe/Berlin")
BATTERY = Battery(capacity_kwh=10, power_kw=5, efficiency=1)


def replay(folder, quarters=96):
    """A home that uses 1 kW more with each hour of the day, and makes 2 kW."""
    times = instants("2020-06-01", quarters, 15)
    text = export("Time,Load (W),PV (W)", lambda t, _: f"{t},{1000 * t.hour},2000", times, times)
    choice = Choice.of("replay", file=saved(folder, text), state_of_charge=0.2)
    return DEVICES["replay"](choice, DeviceContext("a", 0, CALENDAR, BATTERY, Site(), 0))


def test_the_meter_counts_the_recording_and_the_battery(tmp_path):
    device = replay(tmp_path)
    device.command(CALENDAR.origin, 1.0)
    reading = device.read(CALENDAR.interval(6).start)
    assert reading.meter_wh == pytest.approx(1000 * (15 - 12 + 6))
    assert (reading.grid_kw, reading.state_of_charge) == pytest.approx((6 - 2 + 1, 0.8))


def test_it_resumes_where_it_was_and_does_not_tell_its_future(tmp_path):
    device, resumed = replay(tmp_path), replay(tmp_path)
    assert isinstance(device, Modelled)
    assert not isinstance(device, Foreseeing)
    device.release(CALENDAR.origin)
    device.read(CALENDAR.interval(1).end)
    resumed.restore(device.save())
    assert resumed.read(CALENDAR.interval(2).end).state_of_charge == pytest.approx(0.5)


def test_a_recording_too_short_to_repeat_is_refused_at_the_start(tmp_path):
    with pytest.raises(UserError, match="no whole day"):
        replay(tmp_path, quarters=40)
