"""Where to draw each bus."""

from collections import Counter
from functools import lru_cache

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path

from grid_model.arrays import Floats

_PIVOTS = 50
_NUDGE = 0.03  # of the map's size, between buses that share a place
_GOLDEN_ANGLE = 2.39996


@lru_cache(maxsize=1)
def place_buses(
    given: tuple[tuple[float | None, float | None], ...], pairs: tuple[tuple[int, int], ...]
) -> list[tuple[float, float]]:
    """The given positions if every bus has one, else positions that follow the lines.

    ``pairs`` holds each line's two ends, as places in ``given``. No two buses get the same place.
    """
    places = np.array(given, dtype=np.float64)
    if np.isnan(places).any():
        places = _from_distances(len(given), pairs)
    places = (places - places.min(axis=0)) / (np.ptp(places, axis=0).max() or 1.0)
    taken, apart = Counter[tuple[float, float]](), []
    for x, y in places.round(4).tolist():
        reach, angle = _NUDGE * np.sqrt(taken[x, y]), _GOLDEN_ANGLE * taken[x, y]
        taken[x, y] += 1
        apart.append((round(x + reach * np.cos(angle), 4), round(y + reach * np.sin(angle), 4)))
    return apart


def _from_distances(count: int, pairs: tuple[tuple[int, int], ...]) -> Floats:
    """Pivot MDS (Brandes and Pich, 2006) of the number of lines between buses."""
    starts, ends = np.array(pairs, dtype=np.int32).reshape(-1, 2).T
    graph = coo_array((np.ones(len(starts)), (starts, ends)), shape=(count, count)).tocsr()
    pivots = np.unique(np.linspace(0, count - 1, _PIVOTS).astype(np.int32))
    hops = shortest_path(graph, directed=False, unweighted=True, indices=pivots).T
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1  # islands lie just apart
    squares = hops**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    vectors, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    places = np.zeros((count, 2))
    places[:, : len(sizes)] = vectors[:, :2] * np.sqrt(sizes[:2])
    return places
