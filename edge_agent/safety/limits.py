"""The owner's limits, applied last."""

import math

from grid_model.battery import Battery, Site


def allowed_range_kw(
    battery: Battery, site: Site, state_of_charge: float, net_load_kw: float, hours: float
) -> tuple[float, float]:
    """The least and greatest power that stay within every limit for some hours. Both allow 0."""
    least_wh, most_wh = battery.energy_wh(battery.change_range(state_of_charge, hours), hours)
    least_kw, most_kw = site.battery_range_kw(net_load_kw)
    return (
        max(float(least_wh) / (1000 * hours), float(least_kw), -battery.power_kw),
        min(float(most_wh) / (1000 * hours), float(most_kw), battery.power_kw),
    )


def clamp_kw(power_kw: float, least_kw: float, most_kw: float) -> float:
    """The nearest allowed power. A request that is not a number means idle."""
    return 0.0 if math.isnan(power_kw) else min(max(power_kw, least_kw), most_kw)
