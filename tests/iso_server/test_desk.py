import math
import tracemalloc

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from iso_server.enrolment import Enrolment
from iso_server.ledger import roster
from iso_server.throttle import ALLOWANCE, MUTE_SECONDS
from tests.support.world import TOPICS, World

ME = "flat-3-0"


@pytest.fixture
def world(tmp_path):
    """The gate of interval 4 is open, and the test speaks for one agent."""
    return World(tmp_path, "market.muster_seconds=0", absent=[ME]).run_to(4)


def bid(world, **fields):
    return {"run": world.market.facts.run, "interval": 4, "energy_wh": 500} | fields


def nested(depth):
    return b"\x81\xa1x" * depth + b"\xc0"


def curve(ticks, energy_wh):
    return {"energy_wh": None, "curve": {"ticks": ticks, "energy_wh": energy_wh}}


@pytest.mark.parametrize(
    ("change", "code", "reason"),
    [
        (b"\xc1 garbage", "malformed", "MessagePack"),
        (msgpack.packb({"run": "abcdefgh"})[:-3], "malformed", "MessagePack"),
        (b"", "malformed", "MessagePack"),
        (msgpack.packb([1, 2]), "malformed", "map"),
        (b"\xdd\xff\xff\xff\xff", "malformed", "MessagePack"),
        (nested(20), "malformed", "nested"),
        (nested(5000), "malformed", "MessagePack"),
        ({"padding": "x" * 20_000}, "oversized", "16384"),
        ({"energy_wh": math.nan}, "invalid", "energy_wh"),
        ({"energy_wh": "500"}, "invalid", "energy_wh"),
        ({"energy_wh": True}, "invalid", "energy_wh"),
        ({"energy_wh": None}, "invalid", "exactly one"),
        ({"energy_wh": None, "detail": {}}, "invalid", "energy_wh or a curve"),
        ({"energy_wh": 50_001}, "limit", "-50000 to 50000"),
        (curve([0, 100], [0, -50_001]), "limit", "-50000 to 50000"),
        (curve([0, 100], [0, 1]), "invalid", "must not rise"),
        (curve([5, 5], [1, 0]), "invalid", "must rise"),
        (curve(list(range(13)), [0] * 13), "invalid", "at most 12"),
        ({"interval": 3}, "late", "interval 3"),
        ({"interval": 5}, "early", "interval 5"),
        ({"run": "other"}, "wrong-run", "not other"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_bad_bid_is_refused_counted_and_explained(world, change, code, reason):
    [notice] = world.send("bid", ME, change if isinstance(change, bytes) else bid(world, **change))
    assert (notice["kind"], notice["code"]) == ("refused", code)
    assert reason in notice["reason"]
    assert world.refusals() == {code: 1}
    assert ME not in world.market.desk.gate.bids


def test_a_stranger_is_counted_and_not_answered(world):
    assert world.send("bid", "stranger", bid(world)) == []
    assert world.refusals() == {"unknown-agent": 1}


def test_a_later_bid_replaces_the_earlier_and_unknown_fields_are_ignored(world):
    for energy_wh in (100, 300, 300):
        assert world.send("bid", ME, bid(world, energy_wh=energy_wh, bus=1, scale=9)) == []
    query = "SELECT bus, award_wh FROM positions WHERE agent = ? AND interval = 4"
    assert world.run_to(5).rows(query, ME) == [(3, 300 * 700)]
    assert world.refusals() == {"repeated": 1}


def meter(world, *readings):
    readings = [{"interval": number, "energy_wh": energy_wh} for number, energy_wh in readings]
    return world.send("meter", ME, {"run": world.market.facts.run, "readings": readings})


def test_the_first_reading_stands_and_each_is_confirmed_after_it_is_stored(world):
    assert meter(world, (1, 11), (0, 10)) == []
    world.run_to(6)
    meter(world, (1, 999))
    world.run_to(8)
    query = "SELECT interval, energy_wh FROM readings WHERE agent = ?"
    assert world.rows(query, ME) == [(0, 10), (1, 11)]
    stored = [notice["stored"] for _, notice in world.published("notice", ME) if "stored" in notice]
    assert stored == [[1, 0], [1]]


@pytest.mark.parametrize(("reading", "code"), [((9, 10), "early"), ((0, 10**9), "implausible")])
def test_an_impossible_reading_is_refused_and_the_others_are_kept(world, reading, code):
    [notice] = meter(world, reading, (1, 11))
    assert notice["code"] == code
    assert world.run_to(5).rows("SELECT interval FROM readings WHERE agent = ?", ME) == [(1,)]


def test_a_revocation_withdraws_a_bid_that_is_already_in(world):
    world.send("bid", ME, bid(world))
    roster.revoke(world.database, ME)
    assert (
        world.run_to(5).rows("SELECT * FROM positions WHERE agent = ? AND interval = 4", ME) == []
    )
    assert world.send("bid", ME, bid(world, interval=5))[0]["code"] == "revoked"


def test_an_agent_enrolled_midway_is_welcomed_with_recent_prices(world):
    roster.enrol(world.database, [Enrolment(name="late", bus=9)])
    [welcome] = world.run_to(5).send("status", "late", {"online": True, "hello": True})
    prices = world.rows("SELECT interval, lmp FROM prices WHERE bus = 9")
    assert (welcome["bus"], welcome["recent_prices"]) == (9, [list(row) for row in prices])


def test_a_flooder_is_told_once_and_not_listened_to_for_a_while(world):
    answers = [a for _ in range(5000) for a in world.send("bid", ME, b"junk")]
    assert len(answers) == ALLOWANCE + 1 and answers[-1]["code"] == "rate"
    assert TOPICS.of("bid", "home-2-0") in world.market.subscriptions
    assert not {TOPICS.of("bid", ME), TOPICS.of("bid", "+")} & world.market.subscriptions
    world.market.desk.refresh(world.exchange.now + MUTE_SECONDS)
    assert TOPICS.of("bid", "+") in world.market.subscriptions


def test_a_flood_under_many_names_takes_no_memory(world):
    payload = msgpack.packb(bid(world))
    tracemalloc.start()
    for number in range(20_000):
        world.send("bid", f"stranger-{number}", payload)
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < 100_000
    assert sum(world.refusals().values()) == 20_000


ANYTHING = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**64 - 1)
    | st.floats()
    | st.text()
    | st.binary(),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3)
    ),
    max_leaves=5,
)


def test_no_value_in_any_field_stops_the_market(world):
    reading = {"interval": 0, "energy_wh": 1}
    keys = "run interval round energy_wh curve detail readings online faults state_of_charge"

    @given(st.sampled_from(["bid", "meter", "status"]), st.sampled_from(keys.split()), ANYTHING)
    def send(kind, key, value):
        world.exchange.now += 0.5  # within the rate limit
        fields = bid(world, online=True, readings=[reading | {key: value}]) | {key: value}
        assert all(answer["kind"] == "refused" for answer in world.send(kind, ME, fields))

    send()
    assert world.run_to(6).rows("SELECT DISTINCT state FROM intervals") == [("cleared",)]
