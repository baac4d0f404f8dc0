"""How fast the operator takes bids in, and whether 2,000 connections lose any.

For the rate, 20,000 agents' bids are queued at Mosquitto, and then taken in by a bare paho
subscriber that only counts, or by the market, which decodes, checks and files each one.
"""

import resource
import socket
import statistics
import tempfile
import time
from pathlib import Path

from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from grid_model.settings import parse
from grid_protocol.client import new_client
from grid_protocol.loop import Loop
from grid_protocol.messages import Bid
from grid_protocol.topics import Topics
from grid_testbed.broker import LocalBroker
from grid_testbed.processes import run_processes
from grid_testbed.scenario import Scenario
from iso_server.ledger.database import Database
from iso_server.opening import open_market
from tests.support.brokers import Probe, drive, send, wait_until

BIDS, CONNECTIONS, REPEATS = 20_000, 2000, 3
TOPICS = Topics("main")


def homes(count: int, **market: float) -> Scenario:
    group = {"name": "home", "buses": [2, 3, 4, 5], "per_bus": count // 4, "per_process": 1000}
    table = {"days": 1, "market": {"gate_seconds": 600, **market}, "groups": [group]}
    return parse(Scenario, table, "the benchmark")


def queue_bids(broker: LocalBroker, run: str, names) -> None:
    bid = Bid(run=run, interval=0, energy_wh=1234)
    with Loop() as loop:
        link = loop.add(Probe(), broker.settings, "publisher")
        drive(loop, lambda: link.ready)
        send(link, *(TOPICS.packet("bid", name, bid) for name in names))
        drive(loop, lambda: link.drained)


def bare_rate(broker: LocalBroker) -> float:
    client, subscribed, count = new_client(broker.settings, "bare", None), [], 0

    def on_message(*_) -> None:
        nonlocal count
        count += 1
        if count == BIDS:
            client.disconnect()

    client.on_message, client.on_subscribe = on_message, lambda *_: subscribed.append(True)
    window = Properties(PacketTypes.CONNECT)
    window.ReceiveMaximum = 500
    client.connect("127.0.0.1", broker.port, properties=window)
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.subscribe(TOPICS.of("bid", "+"), qos=1)
    wait_until(lambda: subscribed, step=client.loop)
    queue_bids(broker, "12345678", (f"home-2-{number}" for number in range(BIDS)))
    began = time.perf_counter()
    client.loop_forever()
    return BIDS / (time.perf_counter() - began)


def operator_rate(broker: LocalBroker, ledger: Path) -> float:
    settings = homes(BIDS, muster_seconds=0, pace_seconds=600).operator()
    with Database(ledger, "operate") as database, Loop() as loop:
        market = open_market(settings, database)
        loop.add(market, broker.settings, "operator")
        gate = drive(loop, lambda: market.desk.gate)
        queue_bids(broker, market.facts.run, market.desk.roster)
        began = time.perf_counter()
        drive(loop, lambda: len(gate.bids) == BIDS)
        return BIDS / (time.perf_counter() - began)


def main() -> None:
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 4 * CONNECTIONS), most))
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        with LocalBroker.on_loopback(folder, "mosquitto") as broker:
            pairs = [
                (bare_rate(broker), operator_rate(broker, folder / f"{repeat}.sqlite"))
                for repeat in range(REPEATS)
            ]
        bare, operator = map(statistics.median, zip(*pairs, strict=True))
        print("| measure | result |\n| --- | --- |")
        print(f"| bare paho subscriber | {bare:,.0f} messages a second |")
        print(f"| operator | {operator:,.0f} bids a second, {operator / bare:.0%} of that |")
        run_processes(homes(CONNECTIONS, muster_seconds=600), folder / "run", "mosquitto")
        with Database(folder / "run/ledger.sqlite") as ledger:
            [(intervals, bids, missing, seconds)] = ledger.rows(
                "SELECT count(*), sum(bids), sum(bids_missing), avg(gate_seconds) FROM rounds"
            )
        print(
            f"| {CONNECTIONS:,} connections, {intervals} intervals | {bids:,} bids taken, "
            f"{missing} lost; {seconds:.1f} s an interval, the agents' work included |"
        )


if __name__ == "__main__":
    main()
