import numpy as np
import pytest
from pytest import approx

from grid_model.curve import BidCurve
from iso_server.dispatch import Demand, Dispatcher
from iso_server.network import QuadraticCost
from tests.support.networks import awkward_demand, awkward_network, network, random_curve

ONE_BUS = network([100], [], [(1, 500, QuadraticCost(0, 0.1))])


def test_a_curve_meets_the_supply_where_a_hand_calculation_says():
    # In a quarter of an hour, 1000 × 5 kWh is 20 MW. Demand 120 − p meets supply 5p at p = 20.
    curves = {1: [(BidCurve((0, 4000), (5000, -5000)), 1000)]}
    dispatch = Dispatcher(ONE_BUS, 0.25, 500, -50).clear(Demand(ONE_BUS.load_mw, curves))
    assert (dispatch.lmp[0], dispatch.demand_mw[0]) == approx((20, 100))


def test_a_curve_sets_the_price_behind_a_full_line():
    grid = network([0, 70], [(1, 2, 0.1, 60)], [(1, 500, 10)])
    curves = {2: [(BidCurve((5000, 9000), (0, -4000)), 10_000)]}
    dispatch = Dispatcher(grid, 1.0, 500, -50).clear(Demand(grid.load_mw, curves))
    assert dispatch.lmp == approx([10, 60])


def test_a_curve_that_reaches_past_the_cap_is_read_at_the_cap():
    curves = {1: [(BidCurve((0, 100_000), (1000, 0)), 10**6)]}
    dispatch = Dispatcher(ONE_BUS, 1.0, 500, -50).clear(Demand(ONE_BUS.load_mw, curves))
    assert (dispatch.lmp[0], dispatch.demand_mw[0], dispatch.shed_mw[0]) == approx((500, 600, 100))


@pytest.mark.parametrize("seed", range(60))
def test_the_awards_that_agents_work_out_add_up_to_what_was_dispatched(seed):
    rng = np.random.default_rng(seed)
    grid = awkward_network(rng)
    market = Dispatcher(grid, 1.0, 500, -5)
    for _ in range(3):
        demand = awkward_demand(rng, grid)
        dispatch = market.clear(demand)
        awarded_wh = [
            sum(scale * curve.at(lmp) for curve, scale in demand.curves.get(bus, ()))
            for bus, lmp in zip(grid.buses, dispatch.lmp, strict=True)
        ]
        assert 1e6 * (dispatch.demand_mw - demand.fixed_mw) == approx(awarded_wh, abs=1)


def test_the_solver_sees_few_blocks_however_many_agents_bid():
    class Watched:
        name = "watched"

        def solve(self, problem):
            sizes.append(len(problem.blocks.bus))
            return first.solve(problem)

    rng, sizes = np.random.default_rng(0), []
    market = Dispatcher(ONE_BUS, 1.0, 500, -50)
    first, market.solvers = market.solvers[0], [Watched()]
    curves = [(random_curve(rng), 5) for _ in range(3000)]
    dispatch = market.clear(Demand(ONE_BUS.load_mw, {1: curves}))
    assert len({tick for curve, _ in curves for tick in curve.ticks}) > 5000
    assert sum(sizes) < 400
    awarded_mw = sum(5e-6 * curve.at(dispatch.lmp[0]) for curve, _ in curves)
    assert dispatch.lmp[0] == approx(0.2 * (100 + awarded_mw), abs=1e-9)
