"""Finds a market from the settings file of its operator or of its aggregator."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path

from grid_model.settings import parse, read_toml
from grid_protocol.settings import BrokerSettings
from iso_server.aggregator.settings import AggregatorSettings
from iso_server.ledger.database import Database
from iso_server.settings import OperatorSettings, ledger_path


@dataclass(frozen=True, slots=True)
class MarketSite:
    """What enrolment needs to know of a market, whether or not it is running."""

    name: str
    ledger: Path
    broker: BrokerSettings
    listed: frozenset[str]
    """The agents that the settings file itself enrols."""
    buses: Callable[[], Collection[int]]


def locate_market(config: Path) -> MarketSite:
    """Read either kind of settings file."""
    table = read_toml(config)
    if "bus" in table:
        pool = parse(AggregatorSettings, table, config)
        listed = frozenset(each.name for each in pool.agents)
        ledger = pool.ledger_path(config)
        return MarketSite(pool.market.name, ledger, pool.broker, listed, lambda: (pool.bus,))
    own = parse(OperatorSettings, table, config)
    listed = frozenset(each.name for each in own.agents)
    ledger = ledger_path(own, config)
    return MarketSite(own.market.name, ledger, own.broker, listed, lambda: _buses(own))


def find_ledger(source: Path) -> Path:
    """The ledger that a person means by a settings file, a folder or the ledger itself."""
    if source.is_dir():
        return source / "ledger.sqlite"
    return locate_market(source).ledger if source.suffix.lower() == ".toml" else source


def _buses(settings: OperatorSettings) -> Collection[int]:
    from iso_server.opening import open_market  # loads the solvers, which only enrolment needs here

    with Database(None, "operate") as scratch:
        return open_market(settings, scratch).buses
