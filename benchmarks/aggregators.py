"""Many MQTT connections behind aggregators: the time an interval takes, and who spends it.

Usage: python -m benchmarks.aggregators [CONNECTIONS ...]; by default 10000.

Each connection is a real Agent of a home without a battery. Each aggregator has 2,000 of them, in
one process, and a Mosquitto of its own. All is on loopback, without TLS, in lockstep. Interval 0,
in which everyone joins, is not timed; the five after it are.
"""

import resource
import socket
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import psutil

from edge_agent.agent import Agent
from edge_agent.settings import AgentSettings
from grid_model.settings import load, parse
from grid_protocol.loop import Loop
from grid_testbed.broker import LocalBroker
from grid_testbed.child import Child, python, stop_all
from grid_testbed.nodes import plan_nodes
from grid_testbed.scenario import Scenario
from iso_server.aggregator.settings import AggregatorSettings
from iso_server.ledger.database import Database

PER_POOL = 2000
INTERVALS = 5
PATIENCE_SECONDS = 1800
ROLES = ("operator", "aggregators", "brokers", "devices")


def run_members(config: Path) -> None:
    # paho binds each socket to a port of its own, and Linux has 28,232 of those for the machine.
    # Unbound sockets may share a port between brokers.
    connect = socket.create_connection
    socket.create_connection = lambda address, timeout, source_address: connect(address, timeout)
    pool = load(AggregatorSettings, config)
    with Loop() as loop:
        for member in pool.agents:
            agent = Agent(AgentSettings(name=member.name, market=pool.market.name))
            loop.add(agent, pool.broker, member.name)
        loop.run()


def scenario(connections: int) -> Scenario:
    sizes = [min(PER_POOL, connections - first) for first in range(0, connections, PER_POOL)]
    table = {
        "days": 1,
        "market": {"gate_seconds": PATIENCE_SECONDS, "muster_seconds": PATIENCE_SECONDS},
        "mechanism": {"name": "spot"},
        "groups": [
            {"name": f"home{i}", "buses": [1 + i % 14], "per_bus": size, "outside": True}
            for i, size in enumerate(sizes)
        ],
        "aggregators": [{"name": f"pool{i}", "groups": [f"home{i}"]} for i in range(len(sizes))],
    }
    return parse(Scenario, table, "the benchmark")


def start(connections: int, folder: Path, stack: ExitStack) -> dict[str, list[Child]]:
    def broker(name: str):
        local = stack.enter_context(LocalBroker.on_loopback(folder / name, "mosquitto"))
        roles["brokers"].append(local)
        return local.settings.model_copy(update={"keepalive_seconds": 3600})

    def launch(role: str, command: list[str]) -> None:
        child = Child(role, command, folder / f"{role}-{len(roles[role])}.log")
        stack.callback(child.kill)
        roles[role].append(child)
        child.start()

    roles: dict[str, list[Child]] = {role: [] for role in ROLES}
    for plan in plan_nodes(scenario(connections), broker("main"), folder / "ledger.sqlite"):
        if plan.role == "aggregators":
            pool = plan.documents[plan.name]
            plan.documents[plan.name] = pool.model_copy(update={"broker": broker(plan.name)})
        arguments = plan.write(folder)
        launch(plan.role, python(*arguments))
        if plan.role == "aggregators":
            launch("devices", [sys.executable, "-m", __spec__.name, "--members", arguments[-1]])
    return roles


def measure(connections: int) -> str:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        ledger = stack.enter_context(Database(folder / "ledger.sqlite", "create"))
        roles = start(connections, folder, stack)
        processes = {role: [psutil.Process(c.pid) for c in each] for role, each in roles.items()}

        def cpu_once_cleared(intervals: int) -> dict[str, float]:
            deadline = time.monotonic() + PATIENCE_SECONDS
            while ledger.value("SELECT count(*) FROM intervals") < intervals:
                for child in (child for each in roles.values() for child in each):
                    if child.status is not None or time.monotonic() > deadline:
                        raise child.failure()
                time.sleep(0.05)
            return {r: sum(sum(p.cpu_times()[:2]) for p in each) for r, each in processes.items()}

        before, after = cpu_once_cleared(1), cpu_once_cleared(1 + INTERVALS)
        sockets = sum(len(p.net_connections()) for p in processes["devices"])
        megabytes = max(p.memory_info().rss for p in processes["aggregators"]) / 1e6
        timed = f"interval BETWEEN 1 AND {INTERVALS}"
        seconds = ledger.value(f"SELECT avg(gate_seconds) FROM rounds WHERE {timed}")
        awards = f"SELECT sum(award_wh), count(bid) FROM positions WHERE {timed}"
        cpu_once_cleared(2 + INTERVALS)  # by now every aggregator has booked the last timed one
        stop_all(roles["aggregators"])
        pooled_wh = bids = 0
        for path in (folder / "aggregators").glob("*.sqlite"):
            with Database(path) as members:
                ((energy_wh, count),) = members.rows(awards)
                pooled_wh, bids = pooled_wh + energy_wh, bids + count
        agrees = pooled_wh == ledger.value(awards)
    micro = [f"{1e6 * (after[r] - before[r]) / INTERVALS / connections:,.0f}" for r in ROLES]
    lost = f"{INTERVALS * connections - bids} of {INTERVALS * connections:,}"
    cells = [f"{sockets:,}", len(roles["aggregators"]), lost, "yes" if agrees else "NO"]
    return " | ".join(map(str, ["", *cells, f"{seconds:.1f}", *micro, f"{megabytes:.0f}", ""]))


def main(sizes: list[int]) -> None:
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 4 * PER_POOL), most))
    columns = ["connections", "aggregators", "bids lost", "sums agree", "seconds an interval"]
    columns += [f"{role}, CPU µs a device" for role in ROLES] + ["an aggregator, MB"]
    print("| " + " | ".join(columns) + " |\n" + "| --- " * len(columns) + "|")
    for connections in sizes:
        print(measure(connections).strip(), flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--members"]:
        run_members(Path(sys.argv[2]))
    else:
        main([int(size) for size in sys.argv[1:]] or [10_000])
