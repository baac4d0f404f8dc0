"""Finding the models of a SunSpec unit."""

from dataclasses import dataclass

from edge_agent.devices import DeviceError
from edge_agent.devices.modbus import Modbus, ModbusRefusal
from edge_agent.devices.sunspec.points import END, MARKER, Block

BASES = (40000, 0, 50000)
MAX_MODELS = 100


@dataclass(frozen=True, slots=True)
class Model:
    """Where one model lies."""

    id: int
    unit: int
    address: int
    length: int

    def read(self, modbus: Modbus) -> Block:
        """Read the whole model, and make sure that it is still here."""
        words = modbus.read(self.address, self.length + 2, self.unit)
        if words[:2] != (self.id, self.length):
            raise DeviceError(f"SunSpec model {self.id} has moved from register {self.address}")
        return Block(self.address, words)


def discover(modbus: Modbus, unit: int) -> dict[int, Model]:
    """Walk a unit's chain of models. Of several with one id, the first counts."""
    address = _find_marker(modbus, unit) + len(MARKER)
    models: dict[int, Model] = {}
    for _ in range(MAX_MODELS):
        try:
            model, length = modbus.read(address, 2, unit)
        except ModbusRefusal:
            if not models:
                raise
            break  # some devices end the chain without a marker
        if model in (END, 0):
            break
        models.setdefault(model, Model(model, unit, address, length))
        address += length + 2
    return models


def _find_marker(modbus: Modbus, unit: int) -> int:
    for base in BASES:
        try:
            if modbus.read(base, len(MARKER), unit) == MARKER:
                return base
        except ModbusRefusal:
            continue
    raise DeviceError(
        f"unit {unit} has no SunSpec marker at register 40000, 0 or 50000; "
        "check the unit number, and that SunSpec is switched on"
    )
