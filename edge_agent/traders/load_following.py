"""Mends a battery's plan when the home's load is not what the agent expected.

An import fee makes energy dearer on one side of zero than on the other, and plans often sit at
zero on purpose: store the surplus, or cover the load. Held at a fixed power, the battery would pay
the fee whenever a cloud passed.
"""

_ZERO_KW = 0.01


def follow_load(planned_kw: float, expected_load_kw: float, net_load_kw: float) -> float:
    """The battery power nearest the plan that keeps the meter on the planned side of zero."""
    planned_grid_kw, power_kw = planned_kw + expected_load_kw, planned_kw
    if planned_grid_kw <= _ZERO_KW:
        power_kw = min(power_kw, -net_load_kw)
    if planned_grid_kw >= -_ZERO_KW:
        power_kw = max(power_kw, -net_load_kw)
    return power_kw
