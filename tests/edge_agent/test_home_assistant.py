import json
import re

from edge_agent.home_assistant import HomeAssistant
from edge_agent.outlook import Outlook
from edge_agent.settings import HomeAssistantSettings
from grid_protocol.node import Packet

SWITCH = "gridflock/home/no.7/pause/set"


def panel(folder):
    return HomeAssistant("no.7", HomeAssistantSettings(broker={}), folder / "agent.paused")


def test_every_announced_entity_finds_its_value_in_the_state(tmp_path):
    node = panel(tmp_path)
    node.outlook = Outlook("trading", price=-12.345, planned_kw=2.0, faults=("x" * 300,))
    packets = {packet.topic: packet for packet in node.on_connect(0)}
    assert all(packet.retain for packet in packets.values())
    shown = {}
    for topic in (topic for topic in packets if topic.endswith("/config")):
        assert re.fullmatch(r"homeassistant/(sensor|switch)/[\w-]+/[\w-]+/config", topic)
        config = json.loads(packets[topic].payload)
        assert packets[config["availability_topic"]].payload == b"online"
        key = re.fullmatch(r"{{ value_json\.(\w+) }}", config["value_template"])[1]
        shown[config["name"]] = json.loads(packets[config["state_topic"]].payload)[key]
    expected = {"Mode": "trading", "Price": -12.35, "Planned charging": 2.0, "Pause": "OFF"}
    assert (expected | {"Charge": None, "Faults": "x" * 255}).items() <= shown.items()


def test_all_is_announced_again_when_home_assistant_restarts(tmp_path):
    node = panel(tmp_path)
    first = node.on_connect(0)
    assert node.on_tick(1) == []
    assert node.on_packet(Packet("homeassistant/status", b"online"), 2) == first


def test_a_pause_outlasts_a_restart(tmp_path):
    panel(tmp_path).on_packet(Packet(SWITCH, b"ON"), 0)
    assert panel(tmp_path).paused
    panel(tmp_path).on_packet(Packet(SWITCH, b"OFF"), 0)
    assert not panel(tmp_path).paused


def test_an_old_or_garbled_press_does_not_end_a_pause(tmp_path):
    node = panel(tmp_path)
    for packet in (Packet(SWITCH, b"ON"), Packet(SWITCH, b"OFF", True), Packet(SWITCH, b"\xff")):
        node.on_packet(packet, 0)
    assert node.paused
