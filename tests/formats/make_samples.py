"""Writes samples of today's formats: python -m tests.formats.make_samples tests/formats/N

Run it once for each new format version. Samples of a released version are never rewritten.
"""

import json
import sys
from pathlib import Path

import msgpack

from edge_agent.state import StateFile
from grid_model.settings import to_toml
from grid_testbed.scenario import load_scenario
from iso_server.settlement import read_books
from tests.support.world import TOPICS, World, small_scenario

SHOCK = "mechanism.shocks=[{kind='demand', start_hour=2, hours=4, size=[0.1,0.2,0.3], days=[0]}]"
CURVE = "groups.flat.battery={capacity_kwh=20, power_kw=5}", "groups.flat.strategy.name=curve"
FEW = "groups.*.per_bus=1", "groups.*.scale=120"
SCENARIOS = {
    "spot": small_scenario("days=1", SHOCK, *CURVE),
    "redispatch": load_scenario("redispatch", ["days=1", *FEW]),
    "auction": load_scenario("auction", ["days=1", "mechanism.slots=4"]),
}


def write_run(folder, scenario):
    """Stop a run midway, and keep what it has stored. Return what it has sent."""
    world = World(folder, scenario=scenario).run_to(5)
    (folder / "scenario.toml").write_text(to_toml(scenario))
    for name, store in world.stores.items():
        StateFile(folder / f"{name}.state").save(store.load())
    expected = {"intervals": 5, "paid_in_pico": read_books(world.database).paid_in_pico}
    (folder / "expected.json").write_text(json.dumps(expected) + "\n")
    world.rows("VACUUM")
    world.kill_operator()
    (folder / "ledger.sqlite.lock").unlink()
    return world


def main(folder):
    messages = {}
    (folder / "messages").mkdir(parents=True)
    for name, scenario in SCENARIOS.items():
        world = write_run(folder / name, scenario)
        for packet in world.exchange.log:
            kind, fields = TOPICS.split(packet.topic)[0], msgpack.unpackb(packet.payload)
            form = fields.get("kind") or next(
                (k for k in ("curve", "shock") if k in fields), "plain"
            )
            messages[f"{kind}.{name if 'detail' in fields else form}"] = packet.payload
    for name, payload in messages.items():
        (folder / "messages" / f"{name}.msgpack").write_bytes(payload)
    spot = SCENARIOS["spot"]
    (folder / "operator.toml").write_text(to_toml(spot.operator()))
    (folder / "agent.toml").write_text(to_toml(next(spot.participants()).settings))
    oahu = load_scenario("oahu")
    (folder / "aggregator.toml").write_text(to_toml(oahu.pools(oahu.aggregators[0])[0]))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
