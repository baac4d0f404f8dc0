"""The ``fleet`` trader: many individual homes behind one agent.

Home i of agent A decides as an agent named ``A-i`` with the same settings would. With the extra
``fleet`` its backups run on a compiled kernel; without it, on the device's own numpy code.
"""

from importlib.util import find_spec

from pydantic import Field

from edge_agent.devices.simulated import HomeOptions, Homes
from edge_agent.strategies.batch import BATCH_STRATEGIES, BatchContext
from edge_agent.strategies.bellman import Bellman
from edge_agent.traders import TraderContext
from grid_model.draws import Draws
from grid_model.errors import UserError
from grid_model.settings import Settings
from grid_testbed.fleet.trader import FleetTrader

__all__ = ["FleetOptions", "create"]


class FleetOptions(Settings):
    """The options of ``fleet``."""

    count: int = Field(ge=1, le=10**6)
    compiled: bool = True
    """Whether to use the compiled kernel, if numba is installed. It takes a second to load."""


def create(context: TraderContext) -> FleetTrader:
    """Build the homes that the settings describe."""
    settings, calendar = context.settings, context.calendar
    options = settings.trader.options(FleetOptions)
    if settings.device.name != "simulated":
        raise UserError(
            f"{settings.name}: a fleet's device must be 'simulated', not {settings.device.name!r}; "
            "use the trader 'home' for other devices"
        )
    draws = Draws.of(settings.seed, (f"{settings.name}-{i}" for i in range(options.count)))
    homes = Homes(settings.device.options(HomeOptions), draws, calendar, settings.battery)
    strategy = None
    if settings.battery is not None:
        strategy = BATCH_STRATEGIES[settings.strategy.name](
            settings.strategy,
            BatchContext(draws, calendar, settings.battery, settings.site, _bellman(options)),
        )
    return FleetTrader(context, homes, strategy)


def _bellman(options: FleetOptions) -> type[Bellman]:
    if not options.compiled or find_spec("numba") is None:
        return Bellman
    from grid_testbed.fleet.compiled import CompiledBellman

    return CompiledBellman
