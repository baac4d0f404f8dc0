import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from grid_model.errors import UserError
from iso_server.dispatch import Demand, Dispatcher
from iso_server.dispatch.general_solvers import Highs, Osqp
from iso_server.mechanisms import ClearingError
from iso_server.network import Bus, PiecewiseCost, QuadraticCost
from tests.support.networks import awkward_demand, awkward_network, network

CAP, FLOOR = 500, -50
TRIANGLE = network(
    [0, 0, 150], [(1, 2, 0.1), (2, 3, 0.1), (1, 3, 0.1, 80)], [(1, 200, 10), (2, 200, 30)]
)


def dispatcher(grid, solver=None):
    made = Dispatcher(grid, 1.0, CAP, FLOOR)
    made.solvers = [solver] if solver else made.solvers[:1]
    return made


def clear(grid, solver=None, availability=None):
    return dispatcher(grid, solver).clear(Demand(grid.load_mw, {}, availability))


def total_cost(dispatch):
    return dispatch.cost + CAP * dispatch.shed_mw.sum() - FLOOR * dispatch.spilled_mw.sum()


@pytest.fixture(params=[None, Highs(), Osqp()], ids=["active-set", "highs", "osqp"])
def solver(request):
    return request.param


def test_a_congested_loop_prices_the_load_above_every_generator(solver):
    # Line 1-3 carries 2/3 of bus 1's output and 1/3 of bus 2's. One more MW at bus 3 therefore
    # takes two more at bus 2 and one less at bus 1: 2·30 − 10.
    dispatch = clear(TRIANGLE, solver)
    assert dispatch.generation_mw == approx([90, 60])
    assert dispatch.lmp == approx([10, 30, 50])
    assert dispatch.flow_mw == approx([10, 70, 80])
    assert dispatch.congested.tolist() == [False, False, True]
    assert (dispatch.cost, dispatch.energy_price) == approx((2700, 10))


def test_generators_at_one_bus_meet_at_equal_marginal_cost(solver):
    costs = QuadraticCost(10, 0.1, 7), QuadraticCost(20, 0.05)
    dispatch = clear(network([200], [], [(1, 500, cost) for cost in costs]), solver)
    assert dispatch.generation_mw == approx([100, 100])
    assert (dispatch.lmp[0], dispatch.cost) == approx((30, 2007 + 2500))


@pytest.mark.parametrize(("load_mw", "lmp", "cost"), [(5, 10, 50), (30, 25, 450), (70, 25, 1450)])
def test_a_piecewise_cost_holds_beyond_its_points(solver, load_mw, lmp, cost):
    pieces = PiecewiseCost(((10, 100), (20, 200), (40, 700)))
    dispatch = clear(network([load_mw], [], [(1, 100, pieces)]), solver)
    assert (dispatch.lmp[0], dispatch.cost) == approx((lmp, cost))


def test_a_phase_shifter_drives_flow_round_a_loop(solver):
    grid = network(
        [0, 100], [(1, 2, 0.1), (1, 2, 0.1, math.inf, math.degrees(0.02))], [(1, 200, 9)]
    )
    assert clear(grid, solver).flow_mw == approx([60, 40])  # 0.02 rad · 100 MVA / 0.2 = 10 MW


def test_a_shortage_sheds_the_same_share_of_all_load_at_the_cap(solver):
    grid = network([0, 100, 300], [(1, 2, 0.1), (2, 3, 0.1)], [(1, 300, 10)])
    dispatch = clear(grid, solver)
    assert dispatch.lmp.tolist() == [CAP] * 3
    assert dispatch.shed_mw == approx([0, 25, 75])
    assert (dispatch.demand_mw.sum(), dispatch.cost) == approx((400, 3000))


def test_a_surplus_is_spilled_at_the_floor(solver):
    dispatch = clear(network([10, -40], [(1, 2, 0.1)], [(1, 100, 10, 20)]), solver)
    assert dispatch.lmp.tolist() == [FLOOR] * 2
    assert dispatch.generation_mw == approx([20])
    assert dispatch.spilled_mw == approx([50 / 3, 100 / 3])


def test_each_island_has_its_own_price(solver):
    grid = network([0, 50, 0, 20, 5], [(1, 2, 0.1), (3, 4, 0.1)], [(1, 99, 10), (3, 99, 40)])
    dispatch = clear(grid, solver)
    assert dispatch.lmp == approx([10, 10, 40, 40, CAP])
    assert dispatch.shed_mw == approx([0, 0, 0, 0, 5])


def test_shunts_are_served_as_load():
    grid = replace(network([0], [], [(1, 99, 10)]), nodes=(Bus(1, load_mw=20, shunt_mw=3),))
    assert clear(grid).demand_mw == approx([23])


def test_capacity_factors_cut_maximums_and_minimums_for_one_interval():
    grid = network([100], [], [(1, 200, 1, 60), (1, 200, 30)])
    market = dispatcher(grid)
    calm = market.clear(Demand(grid.load_mw, {}, np.array([0.2, 1])))
    assert (calm.lmp[0], calm.cost, *calm.generation_mw) == approx((30, 40 + 1800, 40, 60))
    assert market.clear(Demand(grid.load_mw)).generation_mw == approx([100, 0])


def test_equal_offers_are_curtailed_alike_unless_a_line_forbids_it():
    plants = [(1, 100, 0), (1, 100, 0), (2, 200, 0)]
    assert clear(network([0, 100], [(1, 2, 0.1)], plants)).generation_mw == approx([25, 25, 50])
    first, second, third = clear(network([0, 100], [(1, 2, 0.1, 10)], plants)).generation_mw
    assert first == approx(second)
    assert third >= 90 - 1e-6


@pytest.mark.parametrize("before_mw", [None, 10, 150, 900])
@pytest.mark.parametrize(("load_mw", "lmp"), [(0, 10), (100, 30), (200, CAP)])
def test_on_a_step_the_price_is_that_of_one_more_mwh_whatever_came_before(before_mw, load_mw, lmp):
    market = dispatcher(network([0], [], [(1, 100, 10), (1, 100, 30)]))
    if before_mw:
        market.clear(Demand(np.array([float(before_mw)])))
    dispatch = market.clear(Demand(np.array([float(load_mw)])))
    assert (dispatch.lmp[0], dispatch.generation_mw.sum()) == approx((lmp, load_mw), abs=1e-9)
    assert not dispatch.shed_mw.any()


@pytest.mark.parametrize("seed", range(60))
def test_a_restarted_operator_finds_the_same_prices(seed):
    rng = np.random.default_rng(seed)
    grid = awkward_network(rng)
    running = dispatcher(grid)
    for _ in range(5):
        demand = awkward_demand(rng, grid, curves=seed % 2)
        dispatch = running.clear(demand)
        assert dispatch.lmp == approx(dispatcher(grid).clear(demand).lmp, abs=1e-7)
        supply_mw = dispatch.generation_mw.sum() + dispatch.shed_mw.sum()
        assert supply_mw == approx((dispatch.demand_mw + dispatch.spilled_mw).sum(), abs=1e-5)


@pytest.mark.parametrize("seed", range(40))
def test_awkward_networks_cost_what_the_general_solvers_find(seed):
    rng = np.random.default_rng(seed)
    grid = awkward_network(rng)
    demand = awkward_demand(rng, grid, curves=False)
    general = Dispatcher(grid, 1.0, CAP, FLOOR)
    general.solvers = general.solvers[1:]
    expected = total_cost(general.clear(demand))
    assert total_cost(dispatcher(grid).clear(demand)) == approx(expected, abs=0.01)


class Careless:
    """Gives a price that is wrong by a tenth of a cent."""

    name = "careless"

    def solve(self, problem):
        answer = Highs().solve(problem)
        return replace(answer, price=answer.price + 0.001)


def test_an_answer_that_fails_the_check_gives_way_to_the_next_solvers():
    market = Dispatcher(TRIANGLE, 1.0, CAP, FLOOR)
    assert not market.clear(Demand(TRIANGLE.load_mw)).fallback
    market.solvers = [Careless(), *market.solvers[1:]]
    dispatch = market.clear(Demand(TRIANGLE.load_mw))
    assert (dispatch.solver, dispatch.fallback) == ("highs", True)
    assert dispatch.lmp == approx([10, 30, 50])


def test_without_a_checked_answer_there_is_no_price():
    with pytest.raises(ClearingError, match="careless: a block is left at a profit"):
        clear(TRIANGLE, Careless())


def test_a_network_that_no_dispatch_can_relieve_has_no_price():
    grid = network([0, 0], [(1, 2, 0.1, 5), (1, 2, 0.1, 5, 30)], [(1, 50, 10)])
    with pytest.raises(ClearingError, match="no dispatch keeps every branch within its limit"):
        Dispatcher(grid, 1.0, CAP, FLOOR).clear(Demand(grid.load_mw))


def test_a_demand_that_is_not_a_number_has_no_price_and_does_no_lasting_harm():
    market = dispatcher(TRIANGLE)
    with pytest.raises(ClearingError, match="not a number"):
        market.clear(Demand(np.array([0, np.nan, 0])))
    assert market.clear(Demand(TRIANGLE.load_mw)).lmp == approx([10, 30, 50])


def test_reactances_that_cancel_are_refused():
    with pytest.raises(UserError, match="reactances cancel"):
        dispatcher(network([0, 0], [(1, 2, 0.1), (1, 2, -0.1)]))


@pytest.mark.parametrize("load_mw", [1e7, 1e10, -1e10])
def test_an_enormous_bid_is_priced_and_does_no_lasting_harm(load_mw):
    market = Dispatcher(TRIANGLE, 1.0, CAP, FLOOR)
    dispatch = market.clear(Demand(np.array([0, 0, load_mw + 0.1])))
    assert dispatch.lmp[2] == (CAP if load_mw > 0 else FLOOR)
    assert market.clear(Demand(TRIANGLE.load_mw)).lmp == approx([10, 30, 50])
