"""Runs aggregators as a service: settings and ledgers from disk, packets over MQTT."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from grid_model.settings import load
from grid_protocol.loop import Loop
from grid_protocol.systemd import Watchdog
from iso_server.aggregator.node import Aggregator
from iso_server.aggregator.settings import AggregatorSettings
from iso_server.ledger.database import Database


def serve_aggregators(configs: Sequence[Path]) -> None:
    """Run one aggregator for each settings file, until the run ends or a signal comes."""
    everyone = [(path, load(AggregatorSettings, path)) for path in configs]
    with ExitStack() as stack, Loop() as loop:
        loop.stop_on_signals()
        for path, settings in everyone:
            database = stack.enter_context(Database(settings.ledger_path(path), "operate"))
            aggregator, upstream = Aggregator(settings, database), settings.upstream
            loop.add(aggregator, settings.broker, f"{settings.market.name}:operator")
            loop.add(aggregator.upstream, upstream.broker, f"{upstream.market}/{settings.name}")
        watchdog = Watchdog()
        watchdog.ready()
        loop.run(watchdog.beat)
