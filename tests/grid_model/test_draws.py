import numpy as np
import pytest
from scipy import stats

from grid_model.draws import Draws

MANY = Draws.of(3, (f"home-{i}" for i in range(5000)))


def test_a_draw_does_not_depend_on_its_company_or_on_earlier_draws():
    alone = Draws.of(3, ["home-77"])
    assert MANY.uniforms("load", 5, 4)[:, 77].tolist() == [
        alone.uniform("load", counter)[0] for counter in (5, 6, 7, 8)
    ]


def test_seeds_purposes_and_counters_give_unrelated_draws():
    other_seed = Draws.of(4, (f"home-{i}" for i in range(5000)))
    draws = [*MANY.uniforms("a", -1, 3), MANY.uniform("b"), other_seed.uniform("a")]
    assert np.abs(np.corrcoef(draws) - np.eye(5)).max() < 0.05


@pytest.mark.parametrize(
    ("drawn", "law"),
    [
        (MANY.uniform("a"), stats.uniform()),
        (MANY.normal("a"), stats.norm()),
        (MANY.triangular("a", 0, 1, 2, 5), stats.triang(0.25, loc=1, scale=4)),
    ],
)
def test_draws_follow_their_distributions(drawn, law):
    assert stats.kstest(drawn, law.cdf).pvalue > 0.001
