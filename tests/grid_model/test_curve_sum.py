import numpy as np
import pytest

from grid_model.curve import BidCurve
from grid_model.curve_sum import sum_curves, sum_rows
from tests.support.networks import random_curve


@pytest.mark.parametrize("seed", range(20))
def test_the_sum_is_what_the_curves_add_up_to_at_any_price(seed):
    rng = np.random.default_rng(seed)
    curves = [(random_curve(rng), int(rng.integers(1, 1000))) for _ in range(rng.integers(1, 60))]
    total = sum_curves(curves)
    for price in [*rng.uniform(-20, 70, 30), *(total.ticks[:10] / 100)]:
        expected = sum(scale * curve.at(price) for curve, scale in curves)
        assert total.at(price) == pytest.approx(expected, abs=1e-3)


def test_padded_rows_give_the_same_sum_as_curves():
    curves = [(BidCurve((100, 300, 900), (50, 10, -40)), 2), (BidCurve((200, 400), (8, 0)), 3)]
    ticks = np.array([[100, 300, 900], [200, 400, 400]])
    energy_wh = np.array([[50, 10, -40], [8, 0, 0]])
    expected = BidCurve((100, 200, 300, 400, 900), (124, 84, 32, 3, -80))
    assert sum_rows(ticks, energy_wh, np.array([2, 3])).rounded() == expected
    assert sum_curves(curves).rounded() == expected


def test_the_sum_is_exactly_level_where_no_curve_falls():
    steep = [(BidCurve((0, width), (10**7, 0)), 999) for width in (3, 7, 11)]
    total = sum_curves([*steep, (BidCurve((10**6, 10**6 + 1), (1, 0)), 1)])
    assert total.at(1) == total.at(9_999)


def test_quantities_alone_add_up_to_a_quantity():
    assert sum_curves([(BidCurve.fixed(5), 2), (BidCurve.fixed(-3), 1)]).rounded().energy_wh == (7,)
    assert sum_curves([]).rounded() == BidCurve.fixed(0)
