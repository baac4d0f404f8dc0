import json
import random
from datetime import date

import pytest

from grid_model.calendar import Calendar
from grid_model.redispatch.equilibrium import solve
from grid_protocol.codec import Refusal
from grid_protocol.messages import Bid
from iso_server.enrolment import Enrolment
from iso_server.mechanisms import ClearingError, Round, Submissions
from tests.support.redispatch import (
    CALENDAR,
    INFLEXIBLE_KW,
    PEAK,
    SMALL_SUPPLY,
    Floor,
    feeder,
    population,
)

FLAT = {"inflexible": {"values": [35.5]}}
"""Congested all day."""


def awarded_wh(outcome):
    return {position.agent: position.award_wh for position in outcome.delivery.positions}


@pytest.mark.parametrize("share", [0, 0.5, 1])
def test_the_rounds_reach_the_equilibrium_of_the_vectorised_population(share):
    floor = Floor(consumers={"anticipating": share}, limit_kw=36.5)
    consumers = population(12, anticipating=share)
    congested = 0
    for slot in range(12):
        outcome = floor.trade(slot)
        quote = solve(feeder(INFLEXIBLE_KW[slot], limit_kw=36.5), consumers).quote
        schedule_wh, reduction_wh = consumers.respond(quote)
        used_wh = list(awarded_wh(outcome).values())
        assert used_wh == pytest.approx(schedule_wh - reduction_wh, abs=6)  # 12 rounded schedules
        assert outcome.record["day_ahead_price"] == pytest.approx(quote.day_ahead_price)
        paid = outcome.record["redispatch_price"] or 0
        assert paid == pytest.approx(quote.redispatch_price or 0, rel=1e-4)
        assert outcome.record["final_share_of_limit"] <= 1
        congested += outcome.record["over_limit"]
    assert 0 < congested < 12
    assert all(json.loads(json.dumps(record, allow_nan=False)) for record in floor.records)


def test_one_known_consumer_is_billed_as_worked_out_by_hand():
    floor = Floor(1, consumers={"utility": [50, 50], "max_kw": [4, 4]}, inflexible={"values": [36]})
    floor.roster["home-000"] = Enrolment(name="home-000", bus=1, scale=1000)
    delivery = floor.trade(0).delivery
    day_ahead, redispatch = 150 * 0.8**1.5, 180 * 0.72**1.5  # it buys 8 MWh and sells all of it
    (position,) = delivery.positions
    assert position.award_wh == 0
    assert position.amount_pico / 1e12 == pytest.approx(8 * (day_ahead - redispatch))
    assert (position.short_price, position.long_price) == pytest.approx((redispatch, day_ahead))
    paid = {party.name: party.amount_pico / 1e12 for party in delivery.counterparties}
    expected = {
        "supplier": -80 * day_ahead,
        "inflexible": 72 * day_ahead,
        "operator": 8 * redispatch,
    }
    assert paid == pytest.approx(expected)
    assert delivery.prices[0].demand_mw == pytest.approx(36)
    assert delivery.generation_cost == pytest.approx(100 * 150 * 0.72**2.5 / 2.5)


def test_money_and_energy_balance_exactly_and_meters_match_awards():
    floor = Floor(consumers={"anticipating": 0.5})
    outcomes = [floor.trade(number) for number in range(14)]
    for delivery in (outcome.delivery for outcome in outcomes):
        assert (
            sum(party.amount_pico for party in (*delivery.positions, *delivery.counterparties)) == 0
        )
        others_wh = sum(party.energy_wh for party in delivery.counterparties)
        assert sum(position.award_wh for position in delivery.positions) == -others_wh
    for name, trader in floor.traders.items():
        readings = trader.advance(CALENDAR.interval(13).end)
        assert [r.energy_wh for r in readings] == [awarded_wh(each)[name] for each in outcomes]


def test_a_restart_after_every_round_changes_nothing():
    plain, restarted = (Floor(6, baseline_days=1) for _ in range(2))
    restarted.restarts_each_round = True
    for number in range(24):
        assert restarted.trade(number) == plain.trade(number)
    assert restarted.records == plain.records


def test_an_agent_that_never_answers_is_estimated_and_sells_nothing():
    floor = Floor(**FLAT)
    floor.is_silent = lambda name, round: name == "home-003"
    outcome = floor.trade(0)
    assert outcome.record["reduction_kwh"] > 0
    assert awarded_wh(outcome)["home-003"] == 2000


def test_an_agent_that_falls_silent_before_redispatch_keeps_its_schedule():
    floor = Floor(**FLAT)
    floor.trade(0)
    seller = next(name for name, plan in floor.plans.items() if plan.reduction_wh[0])
    floor.is_silent = lambda name, round: name == seller
    outcome = floor.trade(1)
    assert awarded_wh(outcome)[seller] == floor.plans[seller].schedule_wh[1] > 0
    assert outcome.record["gap_wh"] <= 0.01


@pytest.mark.parametrize("seed", range(3))
def test_agents_that_come_and_go_do_not_stall_the_search(seed):
    floor, dice = Floor(8), random.Random(seed)
    floor.is_silent = lambda name, round: dice.random() < 0.2
    assert all(floor.trade(number).delivery.prices for number in range(12))
    assert len(floor.records) < 400


def test_a_market_with_no_agents_prices_its_inflexible_load():
    outcome = Floor(0, inflexible={"values": [32]}).trade(0)
    assert outcome.delivery.prices[0].lmp == pytest.approx(150 * 0.8**3)


def test_agents_may_join_and_leave_during_the_day():
    floor = Floor(**FLAT)
    late = floor.roster.pop("home-011")
    floor.trade(0)
    floor.roster = {name: agent for name, agent in floor.roster.items() if name != "home-000"}
    floor.roster[late.name] = late
    floor.is_silent = lambda name, round: name == late.name
    awards = awarded_wh(floor.trade(1))
    assert awards[late.name] == 0
    assert "home-000" not in awards


def test_an_interval_without_an_equilibrium_gets_no_price():
    load = {"values": [4.2]}
    floor = Floor(solver="picard", sigma=1e-4, inflexible=load, **SMALL_SUPPLY)
    for number in (0, 1):
        with pytest.raises(ClearingError, match=r"no equilibrium: cycling.*bracket"):
            floor.trade(number)
    assert floor.records[-1]["slots_failed"] == 12
    assert floor.records[-1]["sigma_condition_met"] is False


def test_a_redispatch_round_that_does_not_settle_gets_no_price():
    floor = Floor(max_rounds=100, **FLAT)
    floor.trade(0)
    round, dice = Round(CALENDAR.interval(1)), random.Random(0)
    with pytest.raises(ClearingError, match="out of rounds"):
        for _ in range(100):
            detail = {"schedule_wh": [3000.0], "reduction_wh": [dice.uniform(0, 3000)]}
            bids = dict.fromkeys(floor.roster, Bid(run="r", interval=1, detail=detail))
            assert not floor.mechanism.clear(round, Submissions(bids, {}, floor.roster)).delivery


def test_a_baseline_comes_from_days_without_redispatch_and_caps_each_sale():
    free, capped = Floor(limit_kw=36.5), Floor(limit_kw=36.5, baseline_days=2)
    history = [capped.trade(number) for number in range(24)]
    assert history[PEAK].record["over_limit"]
    assert not any(outcome.record["reduction_kwh"] for outcome in history)
    bought = [floor.trade(24 + PEAK).record["reduction_kwh"] for floor in (free, capped)]
    assert 0 < bought[1] < bought[0] / 2
    for name, plan in capped.plans.items():
        mean_wh = (awarded_wh(history[PEAK])[name] + awarded_wh(history[12 + PEAK])[name]) // 2
        assert plan.reduction_wh[0] <= plan.baseline_wh[PEAK] == mean_wh


def test_the_operator_enforces_the_baseline_on_an_agent_that_ignores_it():
    floor = Floor(
        1, consumers={"utility": [50, 50]}, baseline_days=1, inflexible={"values": [36.9]}
    )
    floor.trade(0)  # it uses nothing at this price
    floor.plans.clear()
    cheat = {"schedule_wh": [5000.0] * 12, "reduction_wh": [5000.0] * 12}
    for number in range(1000):
        if floor.plans:
            cheat = {"schedule_wh": [5000.0], "reduction_wh": [5000.0]}
        bids = {"home-000": Bid(run="r", interval=12, detail=cheat)}
        round = Round(CALENDAR.interval(12), number)
        outcome = floor.mechanism.clear(round, Submissions(bids, {}, floor.roster))
        floor.plans |= outcome.awards
        if outcome.delivery:
            break
    assert (outcome.record["over_limit"], outcome.record["operator_cost"]) == (True, 0)


@pytest.mark.parametrize(("day", "hours"), [(date(2025, 3, 30), 23), (date(2025, 10, 26), 25)])
def test_a_day_with_a_clock_change_is_traded_whole(day, hours):
    floor = Floor(3, Calendar.starting(day, 60, "Europe/Berlin"), baseline_days=1)
    floor.trade(0)
    assert len(floor.plans["home-000"].schedule_wh) == hours
    floor.trade(hours)
    assert (floor.plans["home-000"].first, len(floor.plans["home-000"].baseline_wh)) == (hours, 24)


def test_after_downtime_the_rest_of_the_day_is_traded_afresh():
    interrupted = Floor()
    interrupted.play(Round(CALENDAR.interval(0)))
    assert interrupted.trade(PEAK).delivery == Floor().trade(PEAK).delivery
    assert len(interrupted.plans["home-000"].schedule_wh) == 12 - PEAK


@pytest.mark.parametrize(
    ("offer", "code", "reason"),
    [
        ({"energy_wh": 5}, "invalid", "detail"),
        ({"detail": {"schedule_wh": [1.0], "reduction_wh": [0.0]}}, "invalid", "12 quotes"),
        ({"detail": {"schedule_wh": [1.0] * 12, "reduction_wh": [0.0]}}, "invalid", "one reduct"),
        ({"detail": {"schedule_wh": [1.0] * 12, "reduction_wh": [2.0] * 12}}, "invalid", "exceed"),
        ({"detail": {"schedule_wh": [-1.0] * 12, "reduction_wh": [0] * 12}}, "invalid", "schedule"),
        ({"detail": {"schedule_wh": [50_001] * 12, "reduction_wh": [0] * 12}}, "limit", "50000 Wh"),
    ],
)
def test_a_bid_that_does_not_fit_the_round_is_refused(offer, code, reason):
    floor = Floor(1)
    bid = Bid(run="r", interval=0, **offer)
    with pytest.raises(Refusal, match=reason) as refused:
        floor.mechanism.check(Round(CALENDAR.interval(0)), bid, floor.roster["home-000"])
    assert refused.value.code == code
