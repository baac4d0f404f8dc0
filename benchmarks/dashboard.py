"""What browsers cost a market that runs as fast as it can, and how quick a large table is."""

import itertools
import statistics
import threading
import time
from contextlib import ExitStack
from http.client import HTTPConnection
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import urlsplit

from grid_testbed.broker import LocalBroker
from grid_testbed.child import Child, python, stop_all
from grid_testbed.nodes import plan_nodes
from grid_testbed.scenario import load_scenario
from iso_server.enrolment import Enrolment
from iso_server.ledger.database import Database
from iso_server.ledger.facts import recorded_intervals
from iso_server.ledger.roster import enrol
from iso_server.web.launch import Dashboard
from iso_server.web.settings import WebSettings

BROWSERS = 10
TURNS = 8
TURN_SECONDS = 2.0
TABLE_ROWS = 10_000
PAGE_REQUESTS = ("/api/v1/status", "/view?days=3", "/api/v1/agents?limit=25", "/api/v1/actions")
"""What an open page asks for, once a second."""


def connect(dashboard):
    return HTTPConnection(urlsplit(dashboard.address).netloc, timeout=120)


def fetch(connection, path):
    connection.request("GET", path)
    response = connection.getresponse()
    body = response.read()
    if response.status != 200:
        raise RuntimeError(f"{path}: {body}")


def browse(connection, number, stop, answered):
    stop.wait(number / BROWSERS)
    while not stop.is_set():
        began = time.monotonic()
        for path in PAGE_REQUESTS:
            fetch(connection, path)
            answered.append(path)
        stop.wait(began + 1 - time.monotonic())


def flood(connection, number, stop, answered):
    """Ask without a pause for the longest view, and never for the same one twice."""
    for count in itertools.count(len(answered)):
        if stop.is_set():
            return
        fetch(connection, path := f"/view?days=30&until={10**6 + BROWSERS * count + number}")
        answered.append(path)


def one_turn(dashboard, database, client):
    """The intervals cleared, the seconds taken and the requests answered beside such clients."""
    stop, answered = threading.Event(), []
    clients = [
        threading.Thread(target=client, args=(connect(dashboard), number, stop, answered))
        for number in range(BROWSERS if client else 0)
    ]
    first, began = recorded_intervals(database), time.monotonic()
    for thread in clients:
        thread.start()
    time.sleep(TURN_SECONDS)
    result = recorded_intervals(database) - first, time.monotonic() - began, len(answered)
    stop.set()
    for thread in clients:
        thread.join()
    return result


def measure_intervals(folder, dashboard, database):
    scenario = load_scenario("demo", ["days=3000", "groups.*.per_process=16"])
    with ExitStack() as stack:
        broker = stack.enter_context(LocalBroker.on_loopback(folder / "broker"))
        nodes = [
            Child(plan.name, python(*plan.write(folder)), folder / f"{plan.name}.log")
            for plan in plan_nodes(scenario, broker.settings, database.path)
        ]
        stack.callback(stop_all, nodes)
        for node in nodes:
            node.start()
        while recorded_intervals(database) < 72:  # until the charts are full
            if nodes[0].wait(0.1) is not None:
                raise nodes[0].failure()
        fetch(connect(dashboard), "/view")
        loads = {"nobody": None, "ten browsers": browse, "ten clients that flood": flood}
        turns = {name: [] for name in loads}
        for _ in range(TURNS):  # in turn, so that each load meets the same machine
            for name, client in loads.items():
                turns[name].append(one_turn(dashboard, database, client))

    print("| watching the demo, unpaced | requests a second | interval (ms) | ratio |")
    print("| --- " * 4 + "|")
    totals = {
        name: [sum(column) for column in zip(*rows, strict=True)] for name, rows in turns.items()
    }
    alone = totals["nobody"][1] / totals["nobody"][0]
    for name, (intervals, seconds, requests) in totals.items():
        each = seconds / intervals
        print(f"| {name} | {requests / seconds:.0f} | {1000 * each:.1f} | {each / alone:.2f}× |")


def measure_table(dashboard, database):
    """Each added agent copies a real one's last three days."""
    enrol(database, (Enrolment(name=f"copy-{n}", bus=3) for n in range(TABLE_ROWS)))
    since = recorded_intervals(database) - 72
    with database.transaction() as sql:
        for table, rest in (
            ("presence", "name, online, state_of_charge, faults, last_bid, last_reading"),
            ("readings", "interval, name, energy_wh, estimated, state_of_charge, belief_error"),
        ):
            recent = f"AND interval >= {since}" if table == "readings" else ""
            sql.execute(
                f"INSERT INTO {table} SELECT {rest} FROM {table} JOIN agents ON name LIKE 'copy-%'"
                f" WHERE agent = 'solar-home-3-0' {recent}"
            )
    print(f"\n| with {TABLE_ROWS:,} agents, not yet cached | answer (ms) |\n| --- | --- |")
    connection = connect(dashboard)
    for name, path in (
        ("a page of the table", "/api/v1/agents?limit=25&start={}000"),
        ("a search", "/api/v1/agents?limit=25&search=-{}7"),
        ("sorted by charge", "/api/v1/agents?limit=25&sort=state_of_charge&start={}000"),
        ("the charts of three days", "/view?until=100000{}"),
    ):
        seconds = []
        for number in range(1, 6):
            began = time.monotonic()
            fetch(connection, path.format(number))
            seconds.append(time.monotonic() - began)
        print(f"| {name} | {1000 * statistics.median(seconds):.0f} |")


def main():
    with TemporaryDirectory() as name:
        ledger = Path(name, "ledger.sqlite")
        with Database(ledger, "create") as database, Dashboard(ledger, WebSettings(port=0)) as web:
            measure_intervals(Path(name), web, database)
            measure_table(web, database)


if __name__ == "__main__":
    main()
