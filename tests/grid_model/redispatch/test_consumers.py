import numpy as np
import osqp
import pytest
from scipy import sparse

from grid_model.errors import UserError
from grid_model.redispatch.consumers import Consumers, ConsumerSettings, Response
from grid_model.redispatch.quote import Averages, Quote
from grid_model.settings import parse
from tests.support.redispatch import population


def one(utility, max_wh=8000.0, anticipating=True):
    return Consumers(np.array([utility]), np.array([max_wh]), np.array([anticipating]))


def solve_qp(quote, utility, max_wh, baseline_wh):
    """Problem (4) of the paper in kWh, divided by σ, by a solver that knows nothing of it."""
    means = np.array([quote.averages.schedule_wh, quote.averages.reduction_wh]) / 1000
    margins = np.array([utility - quote.day_ahead_price, quote.redispatch_price - utility]) / 1000
    solver = osqp.OSQP()
    solver.setup(
        sparse.csc_matrix(2 * np.eye(2)),
        -(margins / quote.sigma + 2 * means),
        sparse.csc_matrix([[1.0, 0.0], [0.0, 1.0], [1.0, -1.0]]),
        np.zeros(3),
        np.array([max_wh / 1000, baseline_wh / 1000, np.inf]),
        eps_abs=1e-10,
        eps_rel=1e-10,
        max_iter=100_000,
        verbose=False,
    )
    return 1000 * solver.solve(raise_error=True).x


@pytest.mark.parametrize("with_baseline", [False, True])
def test_the_best_response_matches_a_general_qp_solver(with_baseline):
    random, faces = np.random.default_rng(1), set()
    for _ in range(500):
        averages = Averages(*random.uniform(0, 6000, 2))
        quote = Quote(averages, 10 ** random.uniform(-5, -1), *random.uniform(-20, 180, 2))
        utility, max_wh = random.uniform(40, 150), random.uniform(3000, 10_000)
        baseline_wh = random.uniform(0, 12_000, 1) if with_baseline else None
        found = np.ravel(one(utility, max_wh).respond(quote, baseline_wh))
        expected = solve_qp(quote, utility, max_wh, baseline_wh[0] if with_baseline else np.inf)
        assert found == pytest.approx(expected, abs=0.01)
        faces.add((found[1] == 0, found[0] == found[1], found[0] == max_wh))
    assert len(faces) == 7  # the triangle's inside, its three edges and its three corners


def test_an_anticipating_consumer_buys_what_it_does_not_want_in_order_to_sell_it():
    quote = Quote(Averages(), 1e-6, day_ahead_price=100.0, redispatch_price=110.0)
    gamer, naive = one(50.0), one(50.0, anticipating=False)
    assert np.ravel(gamer.respond(quote))[0] == 8000 == np.ravel(gamer.respond(quote))[1]
    assert gamer.welfare(quote, gamer.respond(quote)) == pytest.approx(0.008 * 10)
    assert list(np.ravel(naive.respond(quote))) == [0, 0]


def test_a_naive_consumer_still_sells_when_the_price_beats_its_utility():
    quote = Quote(Averages(), 1e-6, day_ahead_price=100.0, redispatch_price=110.0)
    assert list(np.ravel(one(105.0, anticipating=False).respond(quote))) == [8000, 8000]


def test_without_redispatch_anticipation_changes_nothing():
    quote = Quote(Averages(3000.0), 0.01, day_ahead_price=100.0, redispatch_price=None)
    # 3 kWh + (0.12 − 0.10) / (2 × 0.01)
    assert np.ravel(one(120.0).respond(quote)) == pytest.approx([4000, 0])
    assert list(np.ravel(one(120.0).reduce(quote, np.array([4000.0])))) == [4000, 0]


def test_given_its_schedule_a_consumer_sells_what_it_said_it_would():
    consumers = population(anticipating=0.5)
    quote = Quote(Averages(4000.0, 1500.0), 2e-3, 95.0, 105.0)
    baseline_wh = consumers.max_wh * np.linspace(0, 1.2, len(consumers))
    said = consumers.respond(quote, baseline_wh)
    done = consumers.reduce(quote, said.schedule_wh, baseline_wh)
    assert said.reduction_wh.any()
    np.testing.assert_allclose(done.reduction_wh, said.reduction_wh)


def test_welfare_is_worth_less_cost_plus_revenue():
    quote = Quote(Averages(), 1.0, 100.0, 130.0)
    response = Response(np.array([5000.0]), np.array([2000.0]))
    assert one(120.0).welfare(quote, response) == pytest.approx(0.36 - 0.50 + 0.26)


def test_consumers_are_drawn_from_their_ranges_and_mostly_keep_their_habits():
    today, tomorrow = (population(4000, day=day, anticipating=0.3) for day in (0, 1))
    assert np.quantile(today.utility, [0, 0.5, 1]) == pytest.approx([40, 95, 150], abs=3)
    assert np.quantile(today.max_wh, [0, 1]) == pytest.approx([3000, 10_000], abs=20)
    assert today.anticipating.mean() == pytest.approx(0.3, abs=0.03)
    assert (today.utility == tomorrow.utility).mean() == pytest.approx(0.8**2, abs=0.03)


@pytest.mark.parametrize(
    ("key", "value"),
    [("utility", [150, 40]), ("max_kw", [5, 1]), ("max_kw", [-1, 1]), ("anticipating", 2)],
)
def test_a_wrong_range_is_refused_by_name(key, value):
    with pytest.raises(UserError, match=key):
        parse(ConsumerSettings, {key: value}, "trader")


def test_anticipating_may_be_written_as_true_or_false():
    assert not population(anticipating=False).anticipating.any()
    assert population(anticipating=True).anticipating.all()
