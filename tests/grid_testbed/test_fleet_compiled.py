import numba
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from edge_agent.strategies.bellman import Bellman
from edge_agent.strategies.moves import Moves
from grid_model.battery import Battery, Site
from grid_testbed.fleet.compiled import CompiledBellman
from tests.support.homes import batteries, sites


def compare_over_a_day(moves, homes, lowest_price, seed):
    random = np.random.default_rng(seed)
    reference, compiled = Bellman(moves, 0.999), CompiledBellman(moves, 0.999)
    later = np.zeros((homes, moves.steps))
    for _ in range(12):
        price = random.uniform(lowest_price, 120, homes).round(-1)  # rounded, to make ties
        load_wh = random.uniform(-4000, 3000, homes) * moves.hours
        charge = random.uniform(-0.1, 1.1, homes).clip(0, 1)
        charge[::3] = random.choice(reference.points, len(charge[::3]))
        room = moves.room(charge, load_wh)
        np.testing.assert_allclose(
            compiled.choose(later, price, room), reference.choose(later, price, room), atol=1e-9
        )
        expected, found = np.empty_like(later), np.empty_like(later)
        reference.backup(later, price, moves.surcharges(load_wh), expected)
        compiled.backup(later, price, moves.surcharges(load_wh), found)
        np.testing.assert_array_equal(found, expected)
        later = found


@given(
    batteries,
    sites,
    st.sampled_from([1 / 12, 1, 2]),
    st.sampled_from([2, 11, 101]),
    st.sampled_from([0, 0, -30]),
    st.integers(0, 1000),
)
def test_the_kernel_decides_as_the_devices_code_does(battery, site, hours, points, lowest, seed):
    compare_over_a_day(Moves(battery, site, hours, points), 20, lowest, seed)


def test_threads_share_out_every_row(monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 3)
    moves = Moves(Battery(capacity_kwh=10, power_kw=4), Site(import_fee_per_kwh=0.01), 1, 21)
    compare_over_a_day(moves, 1601, -6, seed=0)
