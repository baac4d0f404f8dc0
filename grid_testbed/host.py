"""What a live run needs of the place where its nodes run: processes, or containers."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Protocol

from grid_protocol.settings import BrokerSettings
from grid_testbed.nodes import NodePlan

Act = Literal["start", "stop", "kill", "pause", "resume"]
"""``stop`` asks a node to end in good order, and ``kill`` ends it as a crash would."""

RELAY_MODULE = "grid_testbed.faults.relay"


@dataclass(frozen=True, slots=True)
class RelayPlace:
    """Where the relay is, if a run has one."""

    folder: Path
    """Which the testbed and the relay can both write to."""
    listen_on: str
    name: str
    """The host name at which nodes reach it."""


class Host(Protocol):
    """Runs the broker, the relay and the nodes of one run, each known by its name."""

    @property
    def broker(self) -> BrokerSettings:
        """How nodes reach the broker, once the host is open."""

    @property
    def relay(self) -> RelayPlace:
        """Where the relay would be."""

    def check(self, plans: Sequence[NodePlan]) -> None:
        """Refuse a run that cannot work here. Nothing has been written or started yet."""

    def open(self, plans: Sequence[NodePlan]) -> AbstractContextManager[None]:
        """Start the broker for these nodes. On leaving, nothing that was started is left."""

    def start_relay(self) -> None:
        """Start the relay, whose orders are in its folder."""

    def launch(self, plans: Sequence[NodePlan]) -> None:
        """Write the settings of the nodes, and start them."""

    def act(self, act: Act, names: Collection[str]) -> None:
        """Do this to some nodes, and return when it is done."""

    def ended(self) -> Mapping[str, int]:
        """The exit status of all that are not running."""

    def last_words(self, name: str) -> str:
        """The latest sign of trouble from a node, and where its log is."""
