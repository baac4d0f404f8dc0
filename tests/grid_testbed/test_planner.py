import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize

from grid_model.battery import Battery
from grid_model.errors import UserError
from grid_model.settings import parse
from grid_testbed.planner import compare_with_planner, equilibrium_gap
from grid_testbed.scenario import Scenario
from grid_testbed.simulation import simulate
from tests.support.networks import TWO_BUSES

LOAD_MW = np.repeat([100.0, 200.0], 6)
IDEAL = {"capacity_kwh": 10, "power_kw": 5, "efficiency": 1}


def runs(battery=IDEAL, scale=100_000, **mechanism):
    """Two days on one plant whose marginal cost is 0.2 per MW. The second day is the window."""
    plant = {"bus": 1, "max_mw": 2000, "quadratic_cost": 0.1}
    table = {
        "days": 2,
        "market": {"interval_minutes": 120},
        "report": {"last_days": 1},
        "mechanism": {
            "name": "spot",
            "load": {"values": [100, 200]},
            "network": {"line_limit_mw": 10_000, "generators": [plant]},
        }
        | mechanism,
        "groups": [
            {
                "name": "home",
                "buses": [3],
                "scale": scale,
                "battery": battery,
                "device": {"name": "simulated", "load": {"values": [0]}},
            }
        ],
    }
    scenario = parse(Scenario, table, "test")
    return simulate(scenario), simulate(scenario.without_storage())


def acting(run, draw_mw, first=0.0, last=0.0):
    """The run, had its batteries drawn this on the second day."""
    metered_wh, charge = run.metered_wh.copy(), run.state_of_charge.copy()
    metered_wh[12:, 0], charge[11], charge[-1] = 2e6 * np.asarray(draw_mw), first, last
    return replace(run, metered_wh=metered_wh, state_of_charge=charge)


def half_and_half(morning_mw, evening_mw):
    return np.repeat([morning_mw, evening_mw], 6)


@pytest.fixture(scope="module")
def ample():
    return runs()


def test_with_ample_ideal_storage_the_planner_levels_the_load(ample):
    run, baseline = ample
    savings = compare_with_planner(acting(run, half_and_half(25, -25)), baseline)
    assert savings.baseline_cost == approx(1.2 * (100**2 + 200**2))
    assert savings.planner_cost == approx(2.4 * 150**2)
    assert savings.cost == approx(1.2 * (125**2 + 175**2))
    assert savings.planner_share == approx(0.75, abs=1e-5)


def test_the_cost_of_a_real_run_is_the_ledgers_and_no_less_than_the_planners():
    run, baseline = runs(scale=5000)
    savings = compare_with_planner(run, baseline)
    assert savings.cost == approx(run.generation_cost[12:].sum(), rel=1e-3)
    assert savings.planner_cost < savings.cost


def test_running_the_batteries_down_is_not_a_saving(ample):
    run, baseline = ample
    savings = compare_with_planner(acting(run, half_and_half(-10, -10), 0.24, 0.0), baseline)
    assert savings.planner_cost == approx(2.4 * 140**2)
    assert savings.cost < savings.baseline_cost
    assert savings.saving == approx(-2.4 * 10**2)  # the price falls as the 240 MWh are sold


def test_the_planner_keeps_within_the_batteries_band_and_power():
    for battery, moved_mw in (
        (IDEAL | {"reserve": 0.2, "ceiling": 0.8}, 5),
        (IDEAL | {"power_kw": 0.2}, 2),
    ):
        run, baseline = runs(battery, scale=10_000)
        savings = compare_with_planner(acting(run, np.zeros(12), 0.2, 0.2), baseline)
        assert savings.planner_cost == approx(1.2 * ((100 + moved_mw) ** 2 + (200 - moved_mw) ** 2))


def test_with_losses_that_grow_with_the_rate_it_matches_a_general_optimiser():
    lossy = IDEAL | {"efficiency": 0.95, "charge_slope": 0.9, "discharge_slope": 0.4}
    run, baseline = runs(lossy)
    battery = Battery(**lossy)

    def cost(change):
        """By symmetry, one change in charge for each morning interval, undone each evening."""
        draw_mw = 0.1 * battery.energy_wh(half_and_half(change[0], -change[0]), 2) / 2
        return 0.2 * ((LOAD_MW + draw_mw) ** 2).sum()

    best = minimize(cost, [0.05], method="Nelder-Mead", options={"xatol": 1e-9})
    savings = compare_with_planner(acting(run, np.zeros(12)), baseline)
    assert savings.planner_saving == approx(savings.baseline_cost - best.fun, rel=1e-5)


def test_the_planner_obeys_line_limits_and_capacity_factors(tmp_path):
    # Bus 3 draws 100 MW. Its line brings at most 110 MW of wind, which blows only in the morning.
    case = tmp_path / "case.m"
    case.write_text(TWO_BUSES.replace("20 ", "3 "), encoding="utf-8")
    plants = [
        {"bus": 10, "kind": "wind", "max_mw": 500},
        {"bus": 3, "max_mw": 2000, "linear_cost": 50},
    ]
    run, baseline = runs(
        load={"values": [100]},
        network={"case_file": str(case), "line_limit_mw": 110, "generators": plants},
        renewables=[{"kind": "wind", "factor": {"values": [1, 0]}}],
    )
    savings = compare_with_planner(acting(run, np.zeros(12)), baseline)
    assert savings.planner_saving == approx(10 * 12 * 50, rel=1e-5)


def test_where_nothing_can_be_saved_there_is_no_share_and_no_gap():
    run, baseline = runs(IDEAL | {"efficiency": 0.9}, load={"values": [100]})
    idle = replace(acting(run, np.zeros(12)), lmp=baseline.lmp)
    assert math.isnan(compare_with_planner(idle, baseline).planner_share)
    assert math.isnan(equilibrium_gap(idle, baseline))
    assert math.isnan(compare_with_planner(baseline, baseline).planner_share)


@pytest.mark.parametrize(("moved_mw", "gap"), [(1000 / 12, 0), (250 / 12, 0.75), (0, 1)])
def test_the_gap_is_the_share_of_the_best_profit_that_was_missed(ample, moved_mw, gap):
    run, baseline = ample  # at prices of 20 and 40, the best response moves all 1000 MWh
    priced = replace(acting(run, half_and_half(moved_mw, -moved_mw)), lmp=baseline.lmp)
    assert equilibrium_gap(priced, baseline) == approx(gap, abs=1e-5)


def test_a_run_with_a_missing_reading_is_refused(ample):
    run, baseline = ample
    with pytest.raises(UserError, match="this run has gaps"):
        compare_with_planner(acting(run, np.full(12, np.nan)), baseline)
