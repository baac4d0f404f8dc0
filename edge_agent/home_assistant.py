"""Shows an agent in Home Assistant by MQTT discovery, and gives its owner a pause switch."""

import json
import logging
import math
from contextlib import suppress
from pathlib import Path
from typing import Any, get_args

from edge_agent.outlook import Mode, Outlook
from edge_agent.settings import HomeAssistantSettings
from grid_model.errors import UserError
from grid_model.files import write_atomically
from grid_protocol.node import Packet

log = logging.getLogger(__name__)

_POWER = {"device_class": "power", "state_class": "measurement", "unit_of_measurement": "kW"}
_PRICE = {"state_class": "measurement", "unit_of_measurement": "/MWh"}
_SENSORS: dict[str, dict[str, Any]] = {
    "mode": {"name": "Mode", "device_class": "enum", "options": get_args(Mode)},
    "price": {"name": "Price", **_PRICE},
    "next_price": {"name": "Next price", **_PRICE},
    "planned_kw": {"name": "Planned charging", **_POWER},
    "next_planned_kw": {"name": "Next planned charging", **_POWER},
    "battery_kw": {"name": "Battery charging", **_POWER},
    "grid_kw": {"name": "Drawn from the grid", **_POWER},
    "charge_percent": {"name": "Charge", "device_class": "battery", "unit_of_measurement": "%"},
    "faults": {"name": "Faults", "entity_category": "diagnostic"},
}
_LONGEST_STATE = 255  # Home Assistant refuses more


class HomeAssistant:
    """A ``Node`` on the home's broker. Other threads may set ``outlook`` and read ``paused``.

    A pause is kept as a file, so that it outlasts a restart with the home's broker down.
    """

    finished = False

    def __init__(self, agent: str, settings: HomeAssistantSettings, pause_file: Path) -> None:
        self._agent, self._prefix = agent, settings.discovery_prefix
        self._root = f"gridflock/home/{agent}"
        self._pause_file = pause_file
        self._told: Packet | None = None
        self._shown: Outlook | None = None
        self.outlook = Outlook()
        self.paused = pause_file.exists()
        self.subscriptions = frozenset({f"{self._root}/pause/set", f"{self._prefix}/status"})
        self.will = Packet(f"{self._root}/availability", b"offline", retain=True)

    @property
    def wake_at(self) -> float:
        return math.inf if self._shown is self.outlook else -math.inf

    def on_connect(self, now: float) -> list[Packet]:
        self._told = None
        configs = [self._config("sensor", key, config) for key, config in _SENSORS.items()]
        switch = {"name": "Pause", "command_topic": f"{self._root}/pause/set"}
        online = self.will._replace(payload=b"online")
        return [*configs, self._config("switch", "pause", switch), *self.on_tick(now), online]

    def on_disconnect(self, now: float) -> None:
        """Everything is announced again on the next connection."""

    def on_packet(self, packet: Packet, now: float) -> list[Packet]:
        if packet.retain:  # an old press of the switch must not undo a later one
            return []
        if packet.topic == f"{self._prefix}/status":
            return self.on_connect(now) if packet.payload == b"online" else []
        if packet.payload in (b"ON", b"OFF"):
            self._pause(packet.payload == b"ON")
        return self.on_tick(now)

    def on_tick(self, now: float) -> list[Packet]:
        self._shown = outlook = self.outlook
        values = {key: getattr(outlook, key) for key in _SENSORS}
        state = {k: round(v, 2) if isinstance(v, float) else v for k, v in values.items()}
        state["faults"] = "; ".join(outlook.faults)[:_LONGEST_STATE] or "none"
        state["pause"] = "ON" if self.paused else "OFF"
        packet = Packet(f"{self._root}/state", json.dumps(state).encode(), retain=True)
        told, self._told = self._told, packet
        return [] if packet == told else [packet]

    def _pause(self, paused: bool) -> None:
        if paused == self.paused:
            return
        log.info("the owner has %s the agent", "paused" if paused else "resumed")
        self.paused = paused
        try:
            if paused:
                write_atomically(self._pause_file, b"")
            else:
                with suppress(FileNotFoundError):
                    self._pause_file.unlink()
        except (UserError, OSError) as error:
            log.error("the switch will not outlast a restart: %s", error)

    def _config(self, component: str, key: str, config: dict[str, Any]) -> Packet:
        identity = f"gridflock_{self._agent}"
        payload = config | {
            "unique_id": f"{identity}_{key}",
            "state_topic": f"{self._root}/state",
            "value_template": f"{{{{ value_json.{key} }}}}",
            "availability_topic": self.will.topic,
            "device": {"identifiers": [identity], "name": f"GridFlock {self._agent}"},
        }
        node = identity.replace(".", "_")  # discovery topics allow no dots
        topic = f"{self._prefix}/{component}/{node}/{key}/config"
        return Packet(topic, json.dumps(payload).encode(), retain=True)
