"""The three-step fixed point, on a market of two slots whose price rises with the load."""

import numpy as np
import pytest

from grid_model.battery import Battery
from iso_server.aggregator.equilibrium import Iteration, find_equilibrium
from iso_server.aggregator.problem import ProblemSettings, StorageProblem

IDEAL = Battery(capacity_kwh=10, power_kw=5, efficiency=1)
PROBLEM = StorageProblem(ProblemSettings(battery=IDEAL, temperature=0.5, daily_discount=0.9999), 2)


def market(slope):
    return lambda slot, drawn: np.full(2, (20, 60)[slot] + slope * drawn.mean())


def test_small_storage_cycles_fully_and_moves_each_price_by_its_slope():
    found = find_equilibrium(PROBLEM, market(1), 2, Iteration())
    assert found.converged
    assert found.prices == pytest.approx(np.array([[21, 59]] * 2), abs=0.01)
    assert found.state_of_charge == pytest.approx(np.array([[1, 0]] * 2), abs=0.01)


def test_large_storage_makes_the_papers_iteration_cycle_and_it_says_so(caplog):
    found = find_equilibrium(PROBLEM, market(40), 2, Iteration(max_days=40))
    assert not found.converged
    assert found.residuals[-1] > 10
    assert "did not converge in 40 days" in caplog.text


def test_a_shorter_step_finds_the_equilibrium_where_arbitrage_is_nearly_gone():
    found = find_equilibrium(PROBLEM, market(40), 2, Iteration(step=0.03, max_days=1000))
    assert found.converged
    assert found.residuals[-1] <= 1e-3
    # Shifting half the capacity would level both prices at 40; entropy leaves a small spread.
    cheap, dear = found.prices[0]
    assert cheap + dear == pytest.approx(80, abs=0.1)
    assert 0 < dear - cheap < 2
