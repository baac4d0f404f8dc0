"""Day-ahead schedules on one feeder, a congestion check, and pay-as-cleared redispatch."""

from grid_model.redispatch.feeder import RedispatchSettings
from grid_model.settings import Choice
from iso_server.mechanisms import MechanismContext
from iso_server.mechanisms.redispatch.rounds import Redispatch


def create(choice: Choice, context: MechanismContext) -> Redispatch:
    """The ``redispatch`` mechanism."""
    return Redispatch(choice.options(RedispatchSettings), context.calendar)
