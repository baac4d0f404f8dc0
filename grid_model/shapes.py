"""Bundled daily shapes: the mean of each local clock hour, from midnight.

California: 2022, computed from the US Energy Information Administration's Form 930.
Oahu load: 2012, from Hawaiian Electric's FERC Form 714.
Oahu solar and wind: modelled, from the Stage 2 Oahu-Maui Interconnection Study (2013). Solar is
relative to its yearly maximum, and wind to 100 MW.
"""

from typing import Literal, NamedTuple

Quantity = Literal["kw", "mw", "factor"]


class Shape(NamedTuple):
    """An average day."""

    quantity: Quantity
    hourly: tuple[float, ...]


# fmt: off
SHAPES = {
    "caiso-gross": Shape("mw", (
        24525, 23455, 22683, 22211, 22091, 22468, 23421, 24366, 24807, 24832, 24590, 24278,
        24206, 24462, 25048, 25924, 27441, 28889, 30110, 30359, 29935, 29072, 27743, 26030,
    )),
    "caiso-net": Shape("mw", (
        22182, 21155, 20449, 20058, 20045, 20446, 20149, 17361, 14548, 13354, 12739, 12274,
        12160, 12457, 13355, 15565, 18789, 22533, 26333, 27756, 27489, 26628, 25345, 23658,
    )),
    "caiso-solar": Shape("mw", (
        4, 4, 4, 4, 3, 76, 1438, 5334, 8742, 10034, 10456, 10576,
        10547, 10400, 9935, 8458, 6556, 4151, 1484, 241, 30, 17, 10, 6,
    )),
    "caiso-wind": Shape("mw", (
        2338, 2295, 2230, 2150, 2042, 1946, 1834, 1670, 1517, 1444, 1395, 1428,
        1500, 1604, 1759, 1901, 2096, 2205, 2293, 2363, 2416, 2427, 2388, 2366,
    )),
    "oahu-load": Shape("mw", (
        664, 632, 616, 621, 661, 744, 827, 876, 920, 943, 951, 955,
        957, 957, 964, 976, 987, 1007, 1028, 1011, 961, 891, 799, 718,
    )),
    "oahu-solar": Shape("factor", (
        0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.109, 0.359, 0.493, 0.538, 0.587,
        0.621, 0.629, 0.58, 0.552, 0.506, 0.433, 0.177, 0.005, 0.0, 0.0, 0.0, 0.0,
    )),
    "oahu-wind": Shape("factor", (
        0.466, 0.444, 0.422, 0.385, 0.368, 0.375, 0.418, 0.436, 0.439, 0.421, 0.412, 0.393,
        0.374, 0.365, 0.35, 0.342, 0.301, 0.324, 0.379, 0.449, 0.485, 0.497, 0.489, 0.478,
    )),
}
# fmt: on
