"""``Bellman`` on the compiled kernel, with the rows shared among threads."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise

import numba
import numpy as np

from edge_agent.strategies.bellman import Bellman
from edge_agent.strategies.moves import Moves, Room
from grid_model.arrays import Floats, Ints
from grid_testbed.fleet import kernel

_LEAST_ROWS_A_THREAD = 512
"""With fewer, waking a thread costs more than it saves."""


class CompiledBellman(Bellman):
    """Decides as ``Bellman`` does, and hands it the rows that negative prices have bent."""

    def __init__(self, moves: Moves, discount: float) -> None:
        super().__init__(moves, discount)
        battery = moves.battery
        self._losses = (
            battery.efficiency,
            battery.charge_slope / moves.hours,
            battery.discharge_slope / moves.hours,
            moves.fee_per_mwh,
            moves.wear_per_mwh,
            moves.friction_per_mwh,
        )

    def backup(self, later: Floats, price: Floats, surcharges: Floats, out: Floats) -> None:
        self._backup(later, price, surcharges, out, super().backup)

    def backup_roughly(self, later: Floats, price: Floats, surcharges: Floats, out: Floats) -> None:
        self._backup(later, price, surcharges, out, super().backup_roughly)

    def choose(self, later: Floats, price: Floats, room: Room) -> Floats:
        moves, best = self.moves, np.empty(len(later))
        limits = (room.state_of_charge, room.least, room.most)
        loads = room.net_load_wh / moves.battery.capacity_wh
        to_zero = moves.change(-room.net_load_wh) if moves.fee_per_mwh else np.zeros(len(later))
        terms = (self.points, self.discount, self._losses)
        bent = _run(kernel.choose, len(later), later, price, limits, loads, to_zero, best, *terms)
        if len(bent):
            best[bent] = super().choose(later[bent], price[bent], room.take(bent))
        return best

    def _backup(
        self,
        later: Floats,
        price: Floats,
        surcharges: Floats,
        out: Floats,
        reference: Callable[[Floats, Floats, Floats, Floats], None],
    ) -> None:
        terms = (self.moves.draw, self.moves.up, self.discount)
        bent = _run(kernel.backup, len(later), later, price, surcharges, out, *terms)
        if len(bent):
            slopes = out[bent]
            own = surcharges[bent] if len(surcharges) > 1 else surcharges
            reference(later[bent], price[bent], own, slopes)
            out[bent] = slopes


def _run(loop: Callable[..., None], rows: int, *arguments: object) -> Ints:
    """Run a loop of the kernel over all rows, and return those that it left."""
    bent = np.empty(rows, dtype=np.bool_)
    threads = min(numba.config.NUMBA_NUM_THREADS, rows // _LEAST_ROWS_A_THREAD)
    if threads < 2:
        loop(0, rows, bent, *arguments)
    else:
        own, *others = pairwise(rows * part // threads for part in range(threads + 1))
        jobs = [_pool(os.getpid()).submit(loop, *span, bent, *arguments) for span in others]
        loop(*own, bent, *arguments)
        for job, span in zip(jobs, others, strict=True):
            # On a busy machine a job may not have started; doing it here beats waiting.
            if job.cancel():
                loop(*span, bent, *arguments)
            else:
                job.result()
    return bent.nonzero()[0]


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool for each process, because threads do not survive a fork."""
    return ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS - 1, f"fleet-{process}")
