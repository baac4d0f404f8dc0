"""PGLib's cases, against PYPOWER and against the definition of an LMP."""

import numpy as np
import pytest
from pytest import approx

from iso_server.dispatch import Demand, Dispatcher
from iso_server.network import read_case
from tests.support.networks import pglib_case, pypower_case, run_pypower

pytestmark = pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")

QUICK = "3_lmbd 5_pjm 14_ieee 24_ieee_rts 30_as 30_ieee 60_c 89_pegase 118_ieee 300_ieee"
SLOW = """39_epri 57_ieee 73_ieee_rts 162_ieee_dtc 179_goc 197_snem 200_activ 240_pserc 500_goc
588_sdet 793_goc 1354_pegase 1888_rte"""
# PYPOWER does not converge on the congested variants of these two.
LARGEST = ["case1951_rte", "case2000_goc"]
PRICE_COLUMN = 13
WITH_STEP_CONTROL = 250


def both_variants(names):
    """Each case as it is, and as PGLib loads it until it congests."""
    return [f"case{name}{variant}" for name in names.split() for variant in ("", "__api")]


def open_case(name):
    network = read_case(pglib_case(name))
    return network, Dispatcher(network, 1.0, 10_000, -10_000)


def price_range(market, load_mw, place, step_mw=0.01):
    """What the last MWh at a bus costs, and what the next would."""
    step = step_mw * (np.arange(len(load_mw)) == place)
    less, same, more = (market.clear(Demand(load_mw + k * step)).cost for k in (-1, 0, 1))
    return (same - less) / step_mw, (more - same) / step_mw


@pytest.mark.parametrize(
    "name",
    both_variants(QUICK)
    + [pytest.param(name, marks=pytest.mark.slow) for name in both_variants(SLOW) + LARGEST],
)
def test_cost_and_unique_prices_match_pypower(name):
    network, market = open_case(name)
    dispatch = market.clear(Demand(network.load_mw))
    case = pypower_case(pglib_case(name))
    expected = run_pypower(case)
    if not expected["success"]:  # on some cases that depends on the processor's rounding
        expected = run_pypower(case, OPF_ALG_DC=WITH_STEP_CONTROL)
    assert expected["success"]
    assert not dispatch.fallback
    assert dispatch.cost == approx(expected["f"], rel=1e-6)
    theirs = expected["bus"][:, PRICE_COLUMN]
    for place in np.flatnonzero(np.abs(dispatch.lmp - theirs) > 1e-3):
        last, next_ = price_range(market, network.load_mw, place)
        assert last + 0.01 < theirs[place] < next_ - 0.01
        assert dispatch.lmp[place] == approx(next_, abs=1e-3)


def test_piecewise_costs_match_pypower(tmp_path):
    case = pypower_case(pglib_case("case118_ieee__api"))
    output_mw = np.maximum(case["gen"][:, [8]], 1) * [0, 0.3, 0.6, 1]
    cost = 50 + case["gencost"][:, [5]] * output_mw + 0.02 * output_mw**2
    points = np.dstack([output_mw, cost]).reshape(len(cost), -1)
    case["gencost"] = np.hstack([np.tile([1, 0, 0, 4], (len(cost), 1)), points])
    path = tmp_path / "pieces.m"
    with path.open("w") as file:
        for name in ("baseMVA", "bus", "gen", "branch", "gencost"):
            table = np.atleast_2d(case[name])
            np.savetxt(file, table, header=f"mpc.{name} = [", footer="];", comments="")
    network = read_case(path)
    dispatch = Dispatcher(network, 1.0, 10_000, -10_000).clear(Demand(network.load_mw))
    expected = run_pypower(case)
    assert dispatch.cost == approx(expected["f"], rel=1e-6)
    assert dispatch.lmp == approx(expected["bus"][:, PRICE_COLUMN], abs=1e-3)


@pytest.mark.parametrize(
    "name",
    [
        "case5_pjm",
        "case24_ieee_rts__api",
        "case300_ieee",
        pytest.param("case2000_goc__api", marks=pytest.mark.slow),
    ],
)
def test_an_lmp_is_the_cost_of_one_more_mwh(name):
    network, market = open_case(name)
    dispatch = market.clear(Demand(network.load_mw))
    assert dispatch.congested.any()
    for place in dispatch.lmp.argsort()[:: 1 + len(network.buses) // 60]:
        slope = np.mean(price_range(market, network.load_mw, place, step_mw=0.001))
        assert dispatch.lmp[place] == approx(slope, abs=1e-3)


@pytest.mark.parametrize("name", ["case24_ieee_rts__api", "case118_ieee__api", "case300_ieee"])
def test_a_day_of_warm_starts_agrees_with_cold_ones_and_with_the_fallbacks(name):
    network, market = open_case(name)
    rng = np.random.default_rng(0)
    for hour in range(24):
        level = 0.85 + 0.1 * np.sin(hour / 4) + rng.normal(0, 0.01, len(network.buses))
        demand = Demand(network.load_mw * level)
        dispatch = market.clear(demand)
        assert not dispatch.fallback
    other = Dispatcher(network, 1.0, 10_000, -10_000)
    assert other.clear(demand).lmp == approx(dispatch.lmp, abs=1e-7)
    other.solvers = other.solvers[1:]
    assert other.clear(demand).lmp == approx(dispatch.lmp, abs=1e-3)
