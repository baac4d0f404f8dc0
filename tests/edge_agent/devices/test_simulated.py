import msgpack
import numpy as np
import pytest

from edge_agent.devices import DEVICES, DeviceContext
from edge_agent.devices.simulated import HomeOptions, Homes
from grid_model.battery import Battery, Site
from grid_model.calendar import Calendar
from grid_model.draws import Draws
from grid_model.errors import UserError
from grid_model.settings import Choice

CALENDAR, HOUR = Calendar(0), 3600
BATTERY = Battery(capacity_kwh=10, power_kw=4, efficiency=0.8, reserve=0.1)


def home(**options):
    context = DeviceContext("home", 0, CALENDAR, BATTERY, Site())
    return DEVICES["simulated"](Choice.of("simulated", **options), context)


def many(**options):
    draws = Draws.of(0, map(str, range(20_000)))
    return Homes(HomeOptions(**options), draws, CALENDAR, BATTERY)


def test_the_meter_counts_the_load_and_the_command_however_often_it_is_read():
    device = home()
    device.command(0, 2.0)
    for now in (1, 700, 700, 2500.5):
        device.read(now)
    reading = device.read(HOUR)
    assert reading.meter_wh == pytest.approx(device.net_load_wh(CALENDAR.interval(0)) + 2000)
    assert reading.state_of_charge == pytest.approx(0.5 + 0.8 * 0.2)


def test_the_battery_stops_at_its_reserve():
    device = home(load={"values": [0]})
    device.command(0, -9.0)
    assert device.read(0).battery_kw == -4
    reading = device.read(3 * HOUR)
    assert (reading.state_of_charge, reading.battery_kw) == (pytest.approx(0.1), 0)
    assert reading.meter_wh == pytest.approx(-4000 * 0.8)


def test_released_it_stores_the_surplus_and_covers_the_load():
    device = home(load={"values": [1]}, solar={"values": [3] + [0] * 23}, noise=0)
    device.release(0)
    assert device.read(HOUR).state_of_charge == pytest.approx(0.5 + 0.16)
    reading = device.read(2 * HOUR)
    assert reading.state_of_charge == pytest.approx(0.66 - 0.125)
    assert (reading.meter_wh, reading.grid_kw) == (0, 0)


def test_noise_is_triangular_about_the_profile():
    loads_wh = many(load={"values": [2]}, factor=1.5).net_load_wh(CALENDAR.interval(7))
    assert 2400 <= loads_wh.min() <= loads_wh.max() <= 3600
    assert loads_wh.mean() == pytest.approx(3000, abs=6)
    assert loads_wh.std() == pytest.approx(600 / np.sqrt(6), rel=0.02)


def test_charges_regenerate_at_the_stated_rate():
    homes = many(load={"values": [0]}, regeneration_per_hour=0.1)
    homes.advance(0)
    homes.advance(2 * HOUR)
    assert (homes.state_of_charge != 0.5).mean() == pytest.approx(1 - 0.9**2, abs=0.01)


def test_restored_it_carries_on():
    first, second = home(state_of_charge="random"), home()
    first.command(0, 1.0)
    first.read(5000)
    second.restore(msgpack.unpackb(msgpack.packb(first.save())))
    assert second.read(9000) == first.read(9000)


@pytest.mark.parametrize("charge", [50, "full"])
def test_a_wrong_first_charge_names_the_choices(charge):
    with pytest.raises(UserError, match='from 0 to 1, or "random"'):
        home(state_of_charge=charge)
