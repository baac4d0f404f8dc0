"""Fair shares among equal offers, where a solver would use any one of them first."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from iso_server.dispatch.problem import Answer, Problem

_SAME_PRICE = 1e-7


def fair_answers(problem: Problem, answer: Answer) -> Iterator[Answer]:
    """Answers of the same cost, fairest first. The last has the flows of the one given.

    Level blocks that are tied at the margin are used in proportion to their sizes: across an
    island if the lines allow it, else within each bus. So a shortage sheds the same share of all
    load, and two wind farms are curtailed alike.
    """
    blocks = problem.blocks
    at_margin = np.abs(answer.price[blocks.bus] - blocks.price) < _SAME_PRICE
    (tied,) = (at_margin & (blocks.slope == 0) & (blocks.width_mw > 0)).nonzero()
    prices = blocks.price[tied]
    if len(set(prices.tolist())) == len(tied):
        yield answer
        return
    level = np.searchsorted(np.sort(prices), prices)
    width_mw = blocks.width_mw[tied]
    for place in (problem.grid.island[blocks.bus[tied]], blocks.bus[tied]):
        group = np.unique(place * len(tied) + level, return_inverse=True)[1]
        share = np.bincount(group, answer.used_mw[tied]) / np.bincount(group, width_mw)
        used_mw = answer.used_mw.copy()
        used_mw[tied] = share[group] * width_mw
        yield replace(answer, used_mw=used_mw)
