from datetime import date

import msgpack
import pytest

from grid_model.calendar import Calendar
from grid_model.errors import UserError
from grid_model.money import PICO
from grid_model.settings import Choice
from grid_protocol.auction import OrderList
from grid_protocol.codec import Refusal, encode
from grid_protocol.messages import Bid
from iso_server.enrolment import Enrolment
from iso_server.mechanisms import MECHANISMS, MechanismContext, Round, Submissions
from iso_server.results import check_books
from tests.support.auctions import orders_of, rows_of

CALENDAR = Calendar.starting(date(2024, 1, 1))
MWH = 10**6
ROSTER = {
    name: Enrolment(name=name, bus=1, import_limit_kw=5000, export_limit_kw=4000)
    for name in ("buyer", "idler", "seller")
}


def auction(**options):
    choice = Choice.of("auction", **{"slots": 3, **options})
    return MECHANISMS["auction"](choice, MechanismContext(0, CALENDAR))


def bid(*rows):
    return Bid(run="r", interval=0, detail=OrderList.of(orders_of(*rows)).model_dump())


def clear(mechanism, number, roster=ROSTER, **rows):
    round, bids = Round(CALENDAR.interval(number)), {name: bid(*rows[name]) for name in rows}
    for name in bids:
        mechanism.check(round, bids[name], roster[name])
    outcome = mechanism.clear(round, Submissions(bids, {}, roster))
    check_books(outcome)
    return outcome


def two_trades(mechanism):
    """For interval 2: 1 MWh at 20, then 2 MWh at 50."""
    clear(mechanism, 0, buyer=[(2, 30, 3 * MWH)], seller=[(2, 10, -MWH)])
    return clear(mechanism, 1, buyer=[(1, 50, 2 * MWH)], seller=[(1, 50, -3 * MWH)])


def test_a_slot_is_settled_on_all_its_rounds_when_it_falls_due():
    mechanism = auction(short_price=300, long_price=5)
    assert not any(position.award_wh for position in two_trades(mechanism).delivery.positions)
    delivery = clear(mechanism, 2).delivery
    assert [(p.agent, p.award_wh, p.amount_pico) for p in delivery.positions] == [
        ("buyer", 3 * MWH, 120 * PICO),
        ("idler", 0, 0),
        ("seller", -3 * MWH, -120 * PICO),
    ]
    assert {(p.short_price, p.long_price) for p in delivery.positions} == {(300, 5)}
    assert (delivery.prices[0].lmp, delivery.prices[0].demand_mw) == (40, 3)
    assert delivery.generation_cost == 120


def test_an_award_holds_all_of_one_traders_positions_and_nothing_of_the_others():
    awards = two_trades(auction()).awards
    assert awards["buyer"].model_dump() == {
        "first": 0,
        "energy_wh": (0, 0, 3 * MWH, 0),
        "amount": (0, 0, 120, 0),
        "filled_wh": (0, 0, 2 * MWH, 0),
    }
    assert not any(awards["idler"].energy_wh + awards["idler"].filled_wh)


def test_the_book_and_the_record_name_nobody():
    outcome = two_trades(auction())
    public = outcome.delivery.public
    assert rows_of(public.book.uncleared) == [(1, 50, -MWH)]
    assert (public.prices, public.volume_wh) == ((None, 50, None), (0, 2 * MWH, 0))
    assert not any(name.encode() in encode(public) for name in ROSTER)
    assert outcome.record == {
        "orders": 2,
        "slots_traded": 1,
        "traded_mwh": 2,
        "mean_price": 50,
        "lapsed_mwh": 0,
    }


@pytest.mark.parametrize(
    ("name", "rows", "code", "reason"),
    [
        (
            "buyer",
            [(0, 9, MWH), (0, None, MWH + 1)],
            "limit",
            "interval 2.*import limit of 5000000",
        ),
        ("seller", [(0, 9, -MWH - 1)], "limit", "export limit of 4000000 Wh"),
        ("idler", [(1, 9, 6 * MWH), (1, 10, -2 * MWH)], "limit", "interval 3.*import limit"),
        ("idler", [(1, 20, MWH), (1, 20, -MWH)], "self-trade", "interval 3"),
        ("idler", [(1, None, MWH), (1, 400, -MWH)], "self-trade", "same trader"),
        ("idler", [(3, 20, MWH)], "invalid", "interval 5.*not open"),
        ("idler", [(0, 20, 9999)], "invalid", "minimum of 10000 Wh"),
        ("idler", [(0, 400.01, MWH)], "limit", "between -100 and 400"),
    ],
)
def test_orders_are_refused_with_a_reason(name, rows, code, reason):
    mechanism = auction()
    two_trades(mechanism)
    with pytest.raises(Refusal, match=reason) as refusal:
        mechanism.check(Round(CALENDAR.interval(2)), bid(*rows), ROSTER[name])
    assert refusal.value.code == code


def test_a_trader_may_quote_both_sides_and_swing_from_its_position_to_either_limit():
    mechanism = auction()
    two_trades(mechanism)
    outcome = clear(mechanism, 2, buyer=[(0, 19.99, 2 * MWH), (0, 20, -7 * MWH)])
    assert rows_of(outcome.delivery.public.book.uncleared) == [
        (0, 19.99, 2 * MWH),
        (0, 20, -7 * MWH),
    ]


@pytest.mark.parametrize(
    "fields",
    [
        {"energy_wh": 5},
        {"detail": {"ahead": [0], "ticks": [], "energy_wh": [MWH]}},
        {"detail": {"ahead": [0], "ticks": [1], "energy_wh": [0]}},
        {"detail": {"ahead": [0], "ticks": [1.5], "energy_wh": [MWH]}},
        {"detail": {"ahead": [-1], "ticks": [1], "energy_wh": [MWH]}},
        {"detail": {"ahead": [0], "ticks": [2**30], "energy_wh": [MWH]}},
    ],
)
def test_anything_but_a_list_of_orders_is_refused(fields):
    with pytest.raises(Refusal):
        auction().check(
            Round(CALENDAR.interval(0)), Bid(run="r", interval=0, **fields), ROSTER["buyer"]
        )


def test_orders_and_awards_are_before_scale_and_bills_after():
    roster = {**ROSTER, "buyer": Enrolment(name="buyer", bus=1, scale=100)}
    outcome = clear(auction(), 0, roster, buyer=[(0, 10, 20_000)], seller=[(0, 10, -4 * MWH)])
    assert outcome.delivery.positions[0].award_wh == 2 * MWH
    assert (outcome.awards["buyer"].energy_wh[0], outcome.awards["buyer"].amount[0]) == (
        20_000,
        0.2,
    )


def test_the_contracts_of_a_revoked_trader_still_balance_the_books():
    mechanism = auction()
    two_trades(mechanism)
    (party,) = clear(mechanism, 2, {"buyer": ROSTER["buyer"]}).delivery.counterparties
    assert (party.energy_wh, party.amount_pico) == (-3 * MWH, -120 * PICO)


def test_contracts_lapse_if_the_operator_is_down_when_they_fall_due():
    mechanism = auction()
    two_trades(mechanism)
    outcome = clear(mechanism, 3)
    assert outcome.record["lapsed_mwh"] == 3
    assert not any(outcome.awards["buyer"].energy_wh)


def test_the_largest_contracts_survive_a_restart():
    limits = {"bus": 1, "import_limit_kw": 1e8, "export_limit_kw": 1e8}
    roster = {name: Enrolment(name=name, **limits) for name in ROSTER}
    first, second = auction(), auction()
    clear(first, 0, roster, buyer=[(1, 400, 10**11)], seller=[(1, 400, -(10**11))])
    second.restore(msgpack.unpackb(msgpack.packb(first.save())))
    assert clear(second, 1, roster).delivery.positions[0].amount_pico == 4 * 10**19


def test_the_state_does_not_grow_with_the_run():
    mechanism, sizes = auction(), []
    for number in range(60):
        clear(mechanism, number, buyer=[(2, 10, MWH)], seller=[(2, 10, -MWH)])
        sizes.append(len(msgpack.packb(mechanism.save())))
    assert sizes[59] == sizes[20]


def test_contradictory_settings_are_a_users_mistake():
    with pytest.raises(UserError, match="default_price must lie between"):
        auction(price_cap=30)
