"""Runs agents as a service: settings and state from disk, packets over MQTT."""

from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from edge_agent.agent import Agent
from edge_agent.settings import AgentSettings
from edge_agent.state import StateFile
from grid_model.settings import load
from grid_protocol.loop import Loop


def serve(files: Sequence[Path]) -> None:
    """Run one agent for each settings file, until the run ends or a signal comes."""
    everyone = [(path, load(AgentSettings, path)) for path in files]
    with ExitStack() as stack:
        loop = stack.enter_context(Loop())
        loop.stop_on_signals()
        for path, settings in everyone:
            store = StateFile(settings.state_file or path.with_suffix(".state"))
            agent = stack.enter_context(closing(Agent(settings, store)))
            loop.add(agent, settings.broker, f"{settings.market}/{settings.name}")
        loop.run()
