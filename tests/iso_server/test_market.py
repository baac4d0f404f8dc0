import sqlite3
from collections import Counter
from datetime import UTC, datetime

import pytest

from grid_model.errors import UserError
from iso_server.ledger.actions import Action, ask
from iso_server.ledger.database import Database
from iso_server.mechanisms import ClearingError
from iso_server.mechanisms.spot.market import SpotMarket
from tests.support.world import World

REALTIME = ("market.clock=realtime", "market.speed=3600")  # an interval takes two seconds
PRICES = "SELECT interval, bus, lmp FROM prices"


def states(world):
    return [state for (state,) in world.rows("SELECT state FROM intervals")]


def test_lockstep_does_not_wait_once_everyone_has_bid(tmp_path):
    world = World(tmp_path).finish()
    assert states(world) == ["cleared"] * 24
    assert world.rows("SELECT sum(bids), sum(bids_missing) FROM rounds") == [(72, 0)]
    assert world.exchange.now < 1
    assert all(agent.finished for agent in world.agents.values())


def test_the_meters_match_the_awards(tmp_path):
    world = World(tmp_path).finish()
    pairs = world.rows(
        "SELECT award_wh / scale, energy_wh FROM positions JOIN readings USING (interval, agent)"
    )
    assert len(pairs) == 72
    assert max(abs(award - metered) for award, metered in pairs) <= 1


def test_crashes_in_lockstep_change_no_price(tmp_path):
    undisturbed = World(tmp_path / "a").finish().rows(PRICES)
    world = World(tmp_path / "b")
    for number in range(1, 23, 3):
        world.run_to(number).kill_operator()
        world.start_operator()
        world.run_to(number + 1).kill_agent("home-2-0")
        world.start_agent("home-2-0")
    assert world.finish().rows(PRICES) == undisturbed


def test_realtime_gives_the_prices_of_lockstep(tmp_path):
    lockstep, realtime = World(tmp_path / "a").finish(), World(tmp_path / "b", *REALTIME).finish()
    for expected, found in zip(lockstep.rows(PRICES), realtime.rows(PRICES), strict=True):
        assert found == pytest.approx(expected, abs=0.01)


def test_a_missing_bid_is_replaced_by_yesterdays_reading(tmp_path):
    world = World(tmp_path).run_to(15)
    world.kill_agent("flat-3-0")
    world.run_to(17)
    [(yesterday,)] = world.rows(
        "SELECT energy_wh FROM readings WHERE agent LIKE 'f%' AND interval = 4"
    )
    query = "SELECT award_wh, bid FROM positions WHERE agent LIKE 'f%' AND interval = 16"
    assert world.rows(query) == [(700 * yesterday, None)]
    assert world.rows("SELECT bids, bids_missing FROM rounds WHERE interval = 16") == [(2, 1)]


def test_an_agent_that_is_online_but_silent_is_reminded_and_delays_one_gate_only(tmp_path):
    world = World(tmp_path, "market.linger_seconds=0", absent=["flat-3-0"])
    world.send("status", "flat-3-0", {"online": True})
    world.finish()
    waits = [seconds for (seconds,) in world.rows("SELECT gate_seconds FROM rounds")]
    assert waits[0] == pytest.approx(8) and max(waits[1:]) < 0.1
    assert {notice["kind"] for _, notice in world.published("notice", "flat-3-0")} == {"reminder"}


def test_lockstep_stands_still_without_the_broker(tmp_path):
    world = World(tmp_path).run_to(3)
    world.market.on_disconnect(world.exchange.now)
    assert world.run_for(60).market.recorded == 3


def test_realtime_gates_follow_the_wall_clock(tmp_path):
    wall = datetime(2026, 6, 1, 9, 7, tzinfo=UTC).timestamp()
    world = World(
        tmp_path,
        "market={clock='realtime', interval_minutes=15, timezone='Asia/Kolkata'}",
        wall=wall,
    ).run_to(2)
    # At 09:07 too little is left of the gate for 09:15, which would close at 09:12.
    first = datetime(2026, 6, 1, 9, 30, tzinfo=UTC).timestamp()
    assert world.rows("SELECT start, slot FROM intervals") == [(first, 60), (first + 900, 61)]
    assert wall + world.exchange.now == pytest.approx(first + 900 - 0.2 * 900)
    _, gate = world.published("interval")[0]
    assert gate["now"] == pytest.approx(gate["start"] - 900)


@pytest.mark.parametrize(
    ("day", "hours", "odd_slot"), [("2026-03-29", 23, (2, 0)), ("2026-10-25", 25, (2, 2))]
)
def test_a_clock_change_day_runs_like_any_other(tmp_path, day, hours, odd_slot):
    berlin = "market.timezone=Europe/Berlin", "market.interval_minutes=60", f"market.start={day}"
    world = World(tmp_path, "days=1", *berlin, *REALTIME).finish()
    assert states(world) == ["cleared"] * hours
    slots = Counter(slot for (slot,) in world.rows("SELECT slot FROM intervals"))
    assert slots[odd_slot[0]] == odd_slot[1]
    assert world.rows("SELECT count(*), sum(estimated) FROM readings") == [(3 * hours, 0)]


def test_intervals_that_passed_while_the_operator_was_down_are_recorded_as_such(tmp_path):
    world = World(tmp_path, *REALTIME).run_to(4)
    world.kill_operator()
    world.run_for(7).start_operator()
    world.finish()
    assert states(world) == ["cleared"] * 4 + ["down"] * 3 + ["cleared"] * 17
    assert world.rows("SELECT count(*) FROM prices WHERE interval IN (4, 5, 6)") == [(0,)]
    assert world.rows("SELECT count(*) FROM readings") == [(72,)]


def test_an_interval_whose_answer_fails_its_check_gets_no_price(tmp_path, monkeypatch):
    clear = SpotMarket.clear

    def unsound(self, round, submissions):
        if round.interval.number == 2:
            raise ClearingError("no answer passed")
        return clear(self, round, submissions)

    monkeypatch.setattr(SpotMarket, "clear", unsound)
    world = World(tmp_path).finish()
    assert states(world) == ["cleared"] * 2 + ["failed"] + ["cleared"] * 21
    assert 2 not in {price["interval"] for _, price in world.published("price")}


def test_a_shock_is_announced_with_the_gate_of_each_interval_that_it_covers(tmp_path):
    shock = "{kind='demand', start_hour=22, hours=4, size=[0.3, 0.3, 0.3], days=[0]}"
    world = World(tmp_path, f"mechanism.shocks=[{shock}]").finish()
    signals = {g["interval"]: g["shock"] for _, g in world.published("interval") if "shock" in g}
    assert signals == {
        11: {"kind": "demand", "slots": [11, 0]},
        12: {"kind": "demand", "slots": [0]},
    }
    other = "SELECT sum(energy_wh) FROM counterparties WHERE name = 'other load' AND interval = ?"
    assert world.rows(other, 12)[0][0] == pytest.approx(1.3 * world.rows(other, 0)[0][0])


def test_a_shortage_is_priced_at_the_cap_and_marked(tmp_path):
    world = World(tmp_path, "mechanism.load.mean=2000", "mechanism.price_cap=3000").run_to(1)
    price = dict(world.published("price"))["3"]
    assert (price["lmp"], price["scarcity"]) == (3000, True)


def test_a_pause_in_realtime_is_recorded_and_outlasts_a_restart(tmp_path):
    world = World(tmp_path, *REALTIME).run_to(2)
    ask(world.database, Action("pause"), "test")
    world.run_for(4).kill_operator()
    world.start_operator()
    world.run_for(4)
    ask(world.database, Action("resume"), "test")
    assert set(states(world)[2:]) == {"paused"}
    assert states(world.finish())[-10:] == ["cleared"] * 10


def test_a_second_operator_is_refused(tmp_path):
    world = World(tmp_path)
    with pytest.raises(UserError, match="another operator is running"):
        Database(world.path, "operate")


def test_settings_that_contradict_the_ledger_are_refused(tmp_path):
    World(tmp_path).run_to(1).kill_operator()
    with pytest.raises(UserError, match="interval_minutes = 120 and the settings say 60"):
        World(tmp_path, "market.interval_minutes=60")


def test_a_changed_start_is_refused(tmp_path):
    World(tmp_path, *REALTIME).run_to(1).kill_operator()
    with pytest.raises(UserError, match="start has changed"):
        World(tmp_path, *REALTIME, "market.start=2025-02-01")


def test_a_full_disk_is_a_clear_error_and_publishes_nothing_more(tmp_path):
    world = World(tmp_path).run_to(2)
    world.rows(f"PRAGMA max_page_count = {world.rows('PRAGMA page_count')[0][0]}")
    with pytest.raises(UserError, match=r"disk is full.*free some disk space"):
        world.finish()
    published = {price["interval"] for _, price in world.published("price")}
    world.kill_operator()
    world.start_operator()
    assert published == set(range(world.market.recorded))
    assert states(world.finish()) == ["cleared"] * 24
    assert world.rows("PRAGMA integrity_check") == [("ok",)]


@pytest.mark.parametrize("access", ["read", "operate"])
def test_other_files_are_not_taken_for_a_ledger(tmp_path, access):
    text, foreign = tmp_path / "notes.txt", tmp_path / "other.sqlite"
    text.write_text("not a database, but long enough to have a header" * 5)
    with sqlite3.connect(foreign) as other:
        other.execute("CREATE TABLE mine (x)")
    for path, cause in ((text, "not a database"), (foreign, "not a GridFlock ledger")):
        before = path.read_bytes()
        with pytest.raises(UserError, match=cause):
            Database(path, access)
        assert path.read_bytes() == before
