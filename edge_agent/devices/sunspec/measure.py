"""What SunSpec models say about the meter and the battery."""

from edge_agent.devices.sunspec.points import Block, Point

_MODULES_OFFSET = 10
_MODULE_LENGTH = 20


def net_energy_wh(meter: Block) -> float | None:
    """A meter's count of energy drawn less energy exported, if it keeps one."""
    drawn, exported = meter.get("TotWhImp"), meter.get("TotWhExp")
    if drawn is None or exported is None or drawn == exported == 0:  # 0: "not accumulated"
        return None
    return drawn - exported


def state_of_charge(block: Block) -> float | None:
    """The share of capacity, from model 124, 713 or 802."""
    percent = block.get("ChaState" if block.model == 124 else "SoC")
    return None if percent is None else percent / 100


def charging_w(block: Block) -> float | None:
    """The battery's power. Inverter and battery models count discharging as positive."""
    if block.model == 160:
        return _storage_modules_w(block)
    power_w = block.get("W")
    return None if power_w is None else -power_w


def _storage_modules_w(block: Block) -> float | None:
    """Fronius hybrids list their battery among the solar inputs of model 160, once each way."""
    powers = {
        block.text(start + 1, 8).split(" ")[0].lower(): block.at(Point(start + 11, "uint16", 4))
        for start in range(_MODULES_OFFSET, len(block.words), _MODULE_LENGTH)
    }
    if "stcha" not in powers or "stdischa" not in powers:
        return None
    return (powers["stcha"] or 0.0) - (powers["stdischa"] or 0.0)
