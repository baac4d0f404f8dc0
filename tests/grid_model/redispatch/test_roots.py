import math

import pytest

from grid_model.redispatch.roots import RootFinder


def find(function, finder=None, at=0.0, steps=150):
    finder = finder or RootFinder()
    for _ in range(steps):
        if abs(value := function(at)) < 1e-7:
            return at
        at = finder.step(at, value)
        assert at >= 0
    raise AssertionError(f"no root; the last point was {at}")


@pytest.mark.parametrize(
    ("function", "root"),
    [
        (lambda x: 2 - x * x, math.sqrt(2)),
        (lambda x: 1e-3 * (5000 - x), 5000),
        (lambda x: max(-1, min(1, 1e6 * (1234.5 - x))), 1234.5),
        (lambda x: math.exp(-x) - 0.01, math.log(100)),
        (lambda x: -x, 0),
    ],
)
@pytest.mark.parametrize("start", [0.0, 9000.0])
def test_it_finds_roots_of_smooth_flat_and_steep_functions(function, root, start):
    assert find(function, at=start) == pytest.approx(root, abs=1e-3)


@pytest.mark.parametrize("moved_to", [3.0, 700.0])
def test_it_follows_a_root_that_moves_out_of_its_bracket(moved_to):
    finder = RootFinder()
    finder.step(40.0, 1.0)
    at = finder.step(60.0, -1.0)
    assert find(lambda x: math.atan(moved_to - x), finder, at) == pytest.approx(moved_to)
