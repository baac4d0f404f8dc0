"""The writes that command and release a battery, for each of SunSpec's two ways.

The setpoint and the timer always come before the register that puts them into force, so a
sequence that breaks off never leaves the battery forced without a timer.
"""

from edge_agent.devices import DeviceError
from edge_agent.devices.registers import Write
from edge_agent.devices.sunspec.points import Block

_BOTH_LIMITS = 3
_WATTS = 1


class StorageControl:
    """Model 124, as Fronius documents it: two limits that close in on one power."""

    model = 124
    timer = "InOutWRte_RvrtTms"

    def __init__(self) -> None:
        self._forbade_grid_charging = False

    def command(self, block: Block, power_w: float, revert_seconds: int) -> list[Write]:
        """Hold this power, positive when charging."""
        full_w = block.need("WChaMax")
        if full_w <= 0:
            raise DeviceError("SunSpec model 124 reports no battery (WChaMax is 0)")
        percent = max(-100.0, min(100.0, 100 * power_w / full_w))
        writes = _if_implemented(block, {self.timer: revert_seconds})
        if power_w > 0:
            self._forbade_grid_charging |= block.get("ChaGriSet") == 0
            writes += _if_implemented(block, {"ChaGriSet": 1})
        return [
            *writes,
            _rates(block, -percent, percent, repeat=True),
            block.write("StorCtl_Mod", _BOTH_LIMITS, repeat=True),
        ]

    def release(self, block: Block) -> list[Write]:
        """Lift both limits, and put back the owner's ban on charging from the grid."""
        writes = [block.write("StorCtl_Mod", 0), _rates(block, 100, 100, repeat=False)]
        return [*writes, block.write("ChaGriSet", 0)] if self._forbade_grid_charging else writes


class SetpointControl:
    """Model 704: a setpoint in watts, positive when discharging."""

    model = 704
    timer = "WSetRvrtTms"

    def command(self, block: Block, power_w: float, revert_seconds: int) -> list[Write]:
        """Hold this power, positive when charging."""
        settings = {"WSetMod": _WATTS, "WSetRvrt": 0, "WSetEnaRvrt": 0, self.timer: revert_seconds}
        return [
            *_if_implemented(block, settings),
            block.write("WSet", -power_w, repeat=True),
            block.write("WSetEna", 1, repeat=True),
        ]

    def release(self, block: Block) -> list[Write]:
        """Disable the setpoint."""
        return [block.write("WSetEna", 0)]


def _if_implemented(block: Block, settings: dict[str, int]) -> list[Write]:
    return [block.write(name, to) for name, to in settings.items() if block.get(name) is not None]


def _rates(block: Block, out_percent: float, in_percent: float, *, repeat: bool) -> Write:
    """Both limits in one request: written singly, they would contradict each other in between."""
    out, into = block.write("OutWRte", out_percent), block.write("InWRte", in_percent)
    return Write(out.address, out.words + into.words, repeat)
