import numpy as np
import pytest

from grid_model.draws import Draws
from grid_model.errors import UserError
from grid_model.redispatch.consumers import ConsumerSettings
from grid_model.redispatch.equilibrium import solve
from grid_testbed.processes import run_processes
from grid_testbed.redispatch_report import sections
from grid_testbed.scenario import load_scenario
from grid_testbed.simulation import simulate
from tests.support.brokers import BOTH_BROKERS
from tests.support.redispatch import INFLEXIBLE_KW, feeder


def small(*overrides):
    sizes = ["days=1", "groups.anticipating.per_bus=6", "groups.naive.per_bus=2"]
    return load_scenario("redispatch", [*sizes, *overrides])


@pytest.fixture(scope="module")
def simulated():
    return simulate(small())


def test_the_agents_reach_the_equilibrium_that_a_study_computes(simulated):
    names = [each.enrolment.name for each in simulated.participants]
    consumers = ConsumerSettings().draw(Draws.of(1, names), 0, 2.0)
    consumers.anticipating[6:] = False
    for slot, inflexible_kw in enumerate(INFLEXIBLE_KW):
        quote = solve(feeder(inflexible_kw), consumers).quote
        schedule_wh, reduction_wh = consumers.respond(quote)
        assert simulated.lmp[slot, 0] == pytest.approx(quote.day_ahead_price, abs=1e-5)
        assert simulated.metered_wh[slot] / 10 == pytest.approx(schedule_wh - reduction_wh, abs=4)
    assert any(record["operator_cost"] for record in simulated.records)


def test_every_meter_matches_its_award_and_the_books_balance(simulated):
    np.testing.assert_array_equal(simulated.metered_wh, simulated.award_wh)
    assert simulated.books.balanced
    assert simulated.books.paid_in_pico > 0


@BOTH_BROKERS
def test_a_run_over_a_real_broker_reaches_the_same_equilibrium(simulated, kind, tmp_path):
    live = run_processes(small(), tmp_path, kind)
    assert live.records == simulated.records
    for name in ("lmp", "award_wh", "metered_wh", "bill"):
        np.testing.assert_array_equal(getattr(live, name), getattr(simulated, name))


def test_the_report_counts_what_the_operator_paid(simulated):
    (section,) = sections(simulated)
    figures = {block.label: block.value for block in section.blocks[:4]}
    assert figures["Congested intervals"] == sum(r["over_limit"] for r in simulated.records)
    assert figures["Operator's cost"] == pytest.approx(
        sum(r["reduction_kwh"] * (r["redispatch_price"] or 0) / 1000 for r in simulated.records)
    )


def test_an_agent_whose_bids_are_all_refused_does_not_stall_the_market():
    results = simulate(
        small("groups.naive.import_limit_kw=0.001", "groups.naive.trader.utility=[900, 900]")
    )
    assert results.bids_missing.sum() > 0
    assert not np.isnan(results.lmp).any()


@pytest.mark.parametrize(
    ("override", "complaint"),
    [
        ("mechanism.sigma=0", "sigma"),
        ("mechanism.redispatch_price.at_capacity=-1", "redispatch_price: the price must rise"),
        ("groups.naive.trader.utility=[2, 1]", "utility"),
    ],
)
def test_wrong_settings_are_refused_by_name(override, complaint):
    with pytest.raises(UserError, match=complaint):
        simulate(small(override))
