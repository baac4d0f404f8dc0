"""Clears a network once, at given loads."""

from collections.abc import Mapping

from grid_model.errors import UserError
from iso_server.dispatch.dispatcher import Demand, Dispatch, Dispatcher
from iso_server.network import Network


def clear(
    network: Network,
    load_mw: Mapping[int, float] | None = None,
    *,
    price_cap: float = 10_000.0,
    price_floor: float = -10_000.0,
) -> Dispatch:
    """Clear one hour. ``load_mw`` replaces the case's own load at the buses that it names.

    Arrays by bus are in the order of ``network.buses``. Raises ``ClearingError`` if no answer
    passes the optimality check.
    """
    fixed_mw = network.load_mw
    for bus, mw in (load_mw or {}).items():
        if bus not in network.index:
            raise UserError(f"load_mw: {network.name} has no bus {bus} in service")
        fixed_mw[network.index[bus]] = mw
    return Dispatcher(network, 1.0, price_cap, price_floor).clear(Demand(fixed_mw))
