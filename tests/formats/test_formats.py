"""What each released version stored or sent must still be read. Newer files are left alone."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import msgpack
import pytest

from edge_agent.agent import Agent
from edge_agent.devices.register_map import RegisterMap
from edge_agent.settings import AgentSettings
from edge_agent.state import StateFile
from grid_model.errors import UserError
from grid_model.settings import load, read_toml
from grid_protocol import messages
from grid_protocol.codec import decode, encode
from grid_testbed.scenario import Scenario, load_scenario
from iso_server.aggregator.settings import AggregatorSettings
from iso_server.ledger.database import Database
from iso_server.settings import OperatorSettings
from iso_server.settlement import read_books
from tests.support.world import World

HERE = Path(__file__).parent
DOCUMENTS = {
    "agent": AgentSettings,
    "aggregator": AggregatorSettings,
    "operator": OperatorSettings,
    "register-map": RegisterMap,
    "scenario": Scenario,
}
MESSAGES = {
    "interval": messages.Gate,
    "bid": messages.Bid,
    "price": messages.Price,
    "award": messages.Award,
    "meter": messages.Meter,
    "notice": messages.Notice,
    "status": messages.Status,
}


def samples(pattern):
    paths = sorted(HERE.glob(pattern))
    assert paths
    return pytest.mark.parametrize("path", paths, ids=lambda path: str(path.relative_to(HERE)))


def holds(whole, part):
    """Whether all of a table is still there, beside any new keys."""
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part


@samples("*/**/*.toml")
def test_settings_are_read_whole(path):
    assert holds(load(DOCUMENTS[path.stem], path).model_dump(mode="json"), read_toml(path))


@samples("*/messages/*.msgpack")
def test_a_message_is_read_whole(path):
    message = decode(MESSAGES[path.name.partition(".")[0]], path.read_bytes())
    assert holds(msgpack.unpackb(encode(message)), msgpack.unpackb(path.read_bytes()))


@samples("*/*/ledger.sqlite")
def test_a_run_resumes_from_its_ledger_and_its_agents_states(path, tmp_path, caplog):
    folder = shutil.copytree(path.parent, tmp_path / "run")
    scenario = load_scenario(folder / "scenario.toml")
    names = [each.settings.name for each in scenario.participants()]
    world = World(folder, scenario=scenario, absent=names)
    found = {"intervals": world.market.recorded}
    found["paid_in_pico"] = read_books(world.database).paid_in_pico
    assert found == json.loads((folder / "expected.json").read_text())
    for name in names:
        world.stores[name] = StateFile(folder / f"{name}.state")
        world.start_agent(name)
        assert world.agents[name].trader is not None
    books = read_books(world.finish().database)
    assert books.balanced and books.readings_missing == 0
    assert world.rows("SELECT sum(bids_missing) FROM rounds") == [(0,)]
    assert not [record for record in caplog.records if record.levelname != "INFO"]


def refused_and_untouched(path, use):
    before = path.read_bytes()
    with pytest.raises(UserError, match=r"99 is newer than this release reads.*upgrade"):
        use(path)
    assert path.read_bytes() == before


@pytest.mark.parametrize("access", ["read", "amend", "operate"])
def test_a_newer_ledger_is_refused(tmp_path, access):
    path = Path(shutil.copy(HERE / "1/spot/ledger.sqlite", tmp_path))
    with closing(sqlite3.connect(path)) as ledger:
        ledger.execute("PRAGMA user_version = 99")
    refused_and_untouched(path, lambda path: Database(path, access))


def test_a_newer_state_is_refused(tmp_path):
    (tmp_path / "a.state").write_bytes(msgpack.packb({"version": 99, "anything": "else"}))
    settings = AgentSettings(name="a")
    refused_and_untouched(tmp_path / "a.state", lambda path: Agent(settings, StateFile(path)))


@pytest.mark.parametrize("model", DOCUMENTS.values())
def test_newer_settings_are_refused(tmp_path, model):
    (tmp_path / "a.toml").write_text("version = 99\nanything = 'else'")
    refused_and_untouched(tmp_path / "a.toml", lambda path: load(model, path))
