import msgpack
import numpy as np
import pytest
from pydantic import TypeAdapter
from scipy.optimize import brentq

from grid_model.redispatch.equilibrium import NoEquilibrium, mean_response, solve
from grid_model.redispatch.search import Search
from grid_model.redispatch.solvers import new_solver
from tests.support.redispatch import SMALL_SUPPLY, feeder, population


def objective(quote, utility, schedule_wh, reduction_wh):
    """The paper's regularised welfare, in currency."""
    schedule, reduction = schedule_wh / 1000, reduction_wh / 1000
    strayed = (schedule - quote.averages.schedule_wh / 1000) ** 2
    strayed = strayed + (reduction - quote.averages.reduction_wh / 1000) ** 2
    bought = (utility - quote.day_ahead_price) / 1000 * schedule
    return bought + (quote.redispatch_price - utility) / 1000 * reduction - quote.sigma * strayed


@pytest.mark.parametrize("sigma", [1e-2, 1e-3, 1e-5])
@pytest.mark.parametrize(("inflexible_kw", "rules"), [(35.0, {}), (4.2, SMALL_SUPPLY)])
def test_at_the_equilibrium_no_consumer_gains_by_deviating(sigma, inflexible_kw, rules):
    consumers = population(200)
    quote = solve(feeder(inflexible_kw, sigma=sigma, **rules), consumers).quote
    response = consumers.respond(quote)
    assert response.schedule_wh.mean() == pytest.approx(quote.averages.schedule_wh, abs=0.01)
    assert response.reduction_wh.mean() == pytest.approx(quote.averages.reduction_wh, abs=0.01)
    grid = np.linspace(0, 1, 41)
    schedules = grid[:, None, None] * consumers.max_wh
    deviations = objective(quote, consumers.utility, schedules, grid[:, None] * schedules)
    held = objective(quote, consumers.utility, *response)
    assert (deviations.max(axis=(0, 1)) <= held + 1e-12).all()


def test_as_sigma_vanishes_the_two_prices_meet():
    gaps = []
    for sigma in (1e-3, 1e-5, 1e-7):
        quote = solve(feeder(4.2, sigma=sigma, **SMALL_SUPPLY), population()).quote
        gaps.append(abs(quote.redispatch_price - quote.day_ahead_price))
    assert gaps[0] > 10 * gaps[1] > 100 * gaps[2]
    assert gaps[2] < 1e-3


def test_the_prices_stay_apart_once_everyone_schedules_its_maximum():
    consumers = population()
    quote = solve(feeder(35.0, sigma=1e-7), consumers).quote
    assert quote.averages.schedule_wh == pytest.approx(consumers.max_wh.mean(), abs=0.01)
    assert quote.redispatch_price > quote.day_ahead_price + 5


def test_an_uncongested_slot_clears_where_demand_crosses_supply():
    def excess(price):  # of a continuum of consumers, with a mean maximum of 3.25 kW
        return 150 * ((25 + 3.25 * (150 - price) / 110) / 50) ** 1.5 - price

    quote = solve(feeder(25.0), population(20_000)).quote
    assert quote.redispatch_price is None
    assert quote.day_ahead_price == pytest.approx(brentq(excess, 40, 150), abs=0.1)


def test_anticipation_congests_a_slot_that_was_clear():
    slot = feeder(34.5)
    naive, gamed = (solve(slot, population(anticipating=a)).quote for a in (0, 1))
    assert slot.day_ahead_share(naive.averages) < 1 < slot.day_ahead_share(gamed.averages)
    assert naive.redispatch_price is None


def test_a_baseline_of_nothing_leaves_nothing_to_game():
    slot, consumers = feeder(34.5), population()
    capped = solve(slot, consumers, np.zeros(len(consumers))).quote
    closed = solve(slot, consumers, regime="closed").quote
    assert capped.averages.distance_wh(closed.averages) < 0.02


def test_the_price_rises_above_its_function_if_the_limit_needs_it():
    slot = feeder(36.5)
    quote = solve(slot, population()).quote
    assert 0.99 <= slot.final_share(quote.averages) <= 1
    assert quote.redispatch_price > slot.quote(quote.averages, "open").redispatch_price + 5


def test_an_overload_that_consumers_cannot_relieve_stays_at_the_price_cap():
    slot = feeder(38.0)
    quote = solve(slot, population()).quote
    assert slot.final_share(quote.averages) == pytest.approx(38 / 37)
    assert quote.redispatch_price == pytest.approx(1000)


def test_within_its_condition_picard_agrees_with_the_bracket():
    consumers, rules = population(), {"sigma": 0.014, "tolerance_wh": 1e-6, **SMALL_SUPPLY}
    picard = feeder(4.2, solver="picard", **rules)
    assert picard.suits_picard(consumers.max_wh.mean())
    found, expected = (solve(slot, consumers).quote for slot in (picard, feeder(4.2, **rules)))
    assert found.averages.distance_wh(expected.averages) < 1e-3


def test_a_cycle_is_detected_early_and_is_not_an_equilibrium():
    with pytest.raises(NoEquilibrium, match=r"cycling after \d\d rounds.*sigma of at least 0.013"):
        solve(feeder(4.2, solver="picard", sigma=1e-3, **SMALL_SUPPLY), population())


@pytest.mark.parametrize(
    ("inflexible_kw", "rules", "remedy"),
    [
        (35.0, {"max_rounds": 2}, "out of rounds after 2 rounds.*raise max_rounds"),
        (35.0, {"max_rounds": 2, "solver": "picard", "sigma": 0.01}, "raise max_rounds"),
        (36.5, {"solver": "picard", "sigma": 0.0015}, "too steep at the limit"),
    ],
)
def test_a_failed_search_names_its_remedy(inflexible_kw, rules, remedy):
    with pytest.raises(NoEquilibrium, match=remedy):
        solve(feeder(inflexible_kw, **rules), population())


def test_the_bracket_converges_on_random_games():
    random = np.random.default_rng(0)
    for seed in range(300):
        capacity_kw, count = 10 ** random.uniform(0.5, 2), random.choice([1, 3, 24, 200])
        inflexible_kw = capacity_kw * random.uniform(0, 0.9)
        slot = feeder(
            inflexible_kw,
            capacity_kw=capacity_kw,
            limit_kw=inflexible_kw + random.uniform(0.01, 3),
            sigma=10 ** random.uniform(-7, 0),
            redispatch_price={
                "at_capacity": random.uniform(100, 300),
                "exponent": random.uniform(0.5, 3),
            },
            price_cap=3000,
        )
        consumers = population(count, seed, anticipating=random.choice([0, 0.5, 1]))
        baseline_wh = None if seed % 3 else consumers.max_wh * random.uniform(size=count)
        quote = solve(slot, consumers, baseline_wh).quote
        means = [energy_wh.mean() for energy_wh in consumers.respond(quote, baseline_wh)]
        quoted = [quote.averages.schedule_wh, quote.averages.reduction_wh]
        assert means == pytest.approx(quoted, abs=0.01)


@pytest.mark.parametrize(("solver", "sigma"), [("bracket", 1e-5), ("picard", 0.014)])
def test_a_search_saved_after_every_round_ends_at_the_same_bits(solver, sigma):
    slot, consumers = feeder(4.2, solver=solver, sigma=sigma, **SMALL_SUPPLY), population()
    adapter, search = TypeAdapter(Search), Search(new_solver(solver))
    while search.status == "searching":
        search.step(slot, mean_response(consumers, search.quote(slot), None))
        saved = msgpack.packb(adapter.dump_python(search))
        search = adapter.validate_python(msgpack.unpackb(saved))
    unbroken = solve(slot, consumers)
    assert (search.quote(slot), search.rounds) == (unbroken.quote, unbroken.rounds)
