"""Runs agents as a service: settings and state from disk, packets over MQTT."""

import os
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from edge_agent.agent import Agent
from edge_agent.devices import DEVICES, DeviceError, Modelled
from edge_agent.membership import create_trader
from edge_agent.settings import AgentSettings
from edge_agent.state import StateFile
from edge_agent.traders.home import HomeTrader
from grid_model.errors import UserError
from grid_model.settings import load
from grid_protocol.loop import Loop
from grid_protocol.systemd import Watchdog


def state_path(settings: AgentSettings, config: Path) -> Path:
    """Where an agent's state goes: as set, or in systemd's state folder, or beside its settings."""
    folder = os.environ.get("STATE_DIRECTORY", "").partition(":")[0] or config.parent
    return settings.state_file or Path(folder) / config.with_suffix(".state").name


def load_agent(config: Path) -> AgentSettings:
    """Read a settings file, and refuse a plug-in's name or option that could suit no market."""
    settings = load(AgentSettings, config)
    today, errors = settings.context_without_market().calendar, []
    for minutes in (60, 30, 15, 5, 120):
        try:
            create_trader(settings, replace(today, minutes=minutes), 1.0).close()
        except UserError as error:
            errors.append(error)
        else:
            return settings
    raise UserError(f"{config}: {errors[0]}")


def serve(files: Sequence[Path]) -> None:
    """Run one agent for each settings file, until the run ends or a signal comes."""
    everyone = [(path, load_agent(path)) for path in files]
    watchdog = Watchdog()
    chores: list[Callable[[], None]] = [watchdog.beat]
    with ExitStack() as stack:
        loop = stack.enter_context(Loop())
        loop.stop_on_signals()
        for path, settings in everyone:
            state = state_path(settings, path)
            agent = stack.enter_context(closing(Agent(settings, StateFile(state))))
            if isinstance(agent.trader, HomeTrader):
                agent.trader.stand_by()
            if settings.home_assistant is not None:
                from edge_agent.owner_link import OwnerLink  # memory that other agents can keep

                owner = OwnerLink(agent, settings.home_assistant, state.with_suffix(".paused"))
                chores.append(stack.enter_context(closing(owner)).exchange)
            loop.add(agent, settings.broker, f"{settings.market}/{settings.name}")
        watchdog.ready()
        loop.run(lambda: [chore() for chore in chores])


def release_battery(config: Path) -> bool:
    """Release an agent's battery without running the agent. ``False`` if it commands none."""
    settings = load(AgentSettings, config)
    context = settings.context_without_market()
    if not context.writable or settings.trader.name != "home":
        return False
    with closing(DEVICES[settings.device.name](settings.device, context)) as device:
        if isinstance(device, Modelled):
            return False
        try:
            device.release(time.time())
        except DeviceError as error:
            raise UserError(f"{config}: the battery could not be released: {error}") from error
    return True
