"""Joins an agent to Home Assistant."""

from pathlib import Path

from edge_agent.agent import Agent
from edge_agent.home_assistant import HomeAssistant
from edge_agent.settings import HomeAssistantSettings
from edge_agent.side_link import SideLink
from edge_agent.traders.home import HomeTrader


class OwnerLink:
    """Carries the outlook to Home Assistant's thread, and the pause switch back."""

    def __init__(self, agent: Agent, settings: HomeAssistantSettings, pause_file: Path) -> None:
        name = agent.settings.name
        self._agent = agent
        self._panel = HomeAssistant(name, settings, pause_file)
        self._link = SideLink(self._panel, settings.broker, f"gridflock-{name}-home-assistant")
        self.exchange()

    def exchange(self) -> None:
        """Call this from the agent's own thread, after each step."""
        if isinstance(trader := self._agent.trader, HomeTrader):
            trader.paused = self._panel.paused
            if (outlook := trader.outlook()) != self._panel.outlook:
                self._panel.outlook = outlook
                self._link.wake()

    def close(self) -> None:
        self._link.close()
