import numpy as np
import pytest

from iso_server.dispatch.problem import Answer, Blocks, Problem, SolverError, verify
from iso_server.network.power_flow import PowerFlow
from tests.support.networks import network

# Offers at 10 and 30, at the two ends of a line that carries 60 of the 100 MW needed.
PROBLEM = Problem(
    PowerFlow(network([0, 0], [(1, 2, 0.1, 60)])),
    Blocks(np.array([0, 1]), np.array([200.0, 200.0]), np.array([10.0, 30.0]), np.zeros(2)),
    need_mw=np.array([0.0, 100.0]),
)


def check(used_mw, price, line_price):
    return verify(PROBLEM, Answer(*(np.array(x, float) for x in (used_mw, price, [line_price]))))


def test_the_optimum_passes():
    assert check([60, 40], [10, 30], 20) == pytest.approx([60])


@pytest.mark.parametrize(
    ("used_mw", "price", "line_price", "fault"),
    [
        ([-1, 101], [10, 30], 20, "beyond its range"),
        ([np.nan, 40], [10, 30], 20, "beyond its range"),
        ([60.001, 40], [10, 30], 20, "supply and demand differ"),
        ([100, 0], [10, 10], 0, "overloaded"),
        ([60, 40], [10, 10], 0, "used at a loss"),
        ([60, 40], [10, np.nan], 20, "used at a loss"),
        ([60, 40], [30, 30], 0, "left at a profit"),
        ([50, 50], [10, 30], 20, "a branch with room has a price"),
        ([60, 40], [10, 30], -20, "a branch with room has a price"),
        ([60, 40], [10, 30], 19.99, "more than congestion explains"),
    ],
)
def test_each_condition_catches_its_own_fault(used_mw, price, line_price, fault):
    with pytest.raises(SolverError, match=fault):
        check(used_mw, price, line_price)
