"""Reading what faults did to a run."""

import json

from iso_server.ledger.database import Database
from iso_server.settlement import read_books


def fault(kind, target, at, **others):
    return {"kind": kind, "target": target, "at": at, **others}


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def missed(ledger):
    """For each bidder, the intervals that were cleared without its bid."""
    found = {}
    with Database(ledger) as database:
        query = "SELECT agent, interval FROM positions WHERE bid IS NULL ORDER BY interval"
        for agent, interval in database.rows(query):
            found.setdefault(agent, []).append(interval)
    return found


def assert_whole(ledger, intervals, bidders):
    """Each interval was cleared once, each bidder metered in each, and the books balance."""
    with Database(ledger) as database:
        cleared = database.rows("SELECT interval FROM rounds ORDER BY interval")
        assert [number for (number,) in cleared] == list(range(intervals))
        counts = database.rows("SELECT count(*) FROM readings GROUP BY agent")
        assert [count for (count,) in counts] == [intervals] * bidders
        assert read_books(database).balanced
