import pytest
from hypothesis import given
from hypothesis import strategies as st

from grid_model.battery import Battery, Site
from tests.support.homes import batteries

BATTERY = Battery(
    capacity_kwh=10, power_kw=6, efficiency=0.9, charge_slope=0.2, discharge_slope=0.1, reserve=0.2
)


def test_efficiency_falls_with_the_rate():
    assert BATTERY.energy_wh([0.25, -0.25], 0.5) == pytest.approx([2500 / 0.8, -2500 * 0.85])


def test_a_request_is_cut_before_its_efficiency_is_taken():
    flowed_wh, charge = BATTERY.run(0.9, 6000, 1)
    assert (flowed_wh, charge) == pytest.approx((1000 / 0.88, 1))


def test_below_its_reserve_a_battery_only_charges():
    assert BATTERY.run(0.1, -1000, 1) == (0, 0.1)
    assert BATTERY.run(0.1, 100, 1)[0] == 100


@given(batteries, st.floats(0, 1), st.floats(-2e4, 2e4), st.sampled_from([1 / 12, 1, 2]))
def test_a_run_keeps_the_limits_and_accounts_for_its_energy(battery, charge, asked_wh, hours):
    flowed_wh, after = battery.run(charge, asked_wh, hours)
    assert abs(flowed_wh) <= min(abs(asked_wh), 1000 * battery.power_kw * hours) + 1e-6
    assert min(charge, battery.reserve) - 1e-12 <= after <= max(charge, battery.ceiling) + 1e-12
    assert battery.energy_wh(after - charge, hours) == pytest.approx(flowed_wh, abs=1e-6)


def test_a_site_limits_the_battery_but_never_forces_it():
    least_kw, most_kw = Site(export_limit_kw=2, grid_charging=False).battery_range_kw([1, -5])
    assert (least_kw.tolist(), most_kw.tolist()) == ([-3, 0], [0, 5])
