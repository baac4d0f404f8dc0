import math
from dataclasses import dataclass

import pytest

from grid_testbed.studies.estimates import estimate, mean_and_band, mean_figures


def test_the_margin_is_students_from_the_table():
    found = estimate([1, 2, 3, None, 4, 5, math.nan])
    assert (found.mean, found.count) == (3, 5)
    assert found.spread == pytest.approx(math.sqrt(2.5))
    assert found.margin == pytest.approx(2.776 * math.sqrt(2.5 / 5), rel=1e-3)
    assert str(found) == "3.00 ± 2"


def test_one_seed_claims_no_precision():
    assert math.isnan(estimate([0.25]).margin)
    assert str(estimate([0.25])) == "0.250"
    assert str(estimate([])) == "–"


def test_only_numbers_are_averaged():
    @dataclass(slots=True)
    class Outcome:
        peak: float
        name: str
        prices: list

    assert mean_figures([Outcome(1, "a", [1]), Outcome(4, "b", [2])]) == {"peak": 2.5}
    assert mean_figures([{"day": None}, {"day": 7}]) == {"day": 7}


def test_the_band_is_the_margin_at_each_point():
    mean, (low, high) = mean_and_band([[0, 5], [2, 5]])
    assert list(mean) == [1, 5]
    assert list(high - mean) == list(mean - low) == pytest.approx([12.706, 0], rel=1e-4)
