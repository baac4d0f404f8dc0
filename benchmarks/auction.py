"""Clearing one slot of the double auction, against the same problem as a linear program."""

import math
import time

import numpy as np

from grid_model.orders import Orders
from iso_server.mechanisms.auction.matching import match
from iso_server.mechanisms.auction.pricing import clearing_prices
from iso_server.mechanisms.auction.settings import AuctionSettings
from tests.support.auctions import greatest_surplus

SETTINGS = AuctionSettings(pricing="merit-order")
METHODS = ("highs-ds", "highs-ipm")


def clear(orders, traders):
    matched = match(orders, traders, 1)
    clearing_prices(matched, SETTINGS)
    return int(matched.filled_wh @ orders.ticks)


def best_of(repeats, function, *args, **options):
    """The least CPU time of a call, and its result."""
    seconds = []
    for _ in range(repeats):
        began = time.process_time()
        result = function(*args, **options)
        seconds.append(time.process_time() - began)
    return min(seconds), result


def main():
    print("| orders | auction (ms) | linear program (ms) | fastest method | ratio |")
    print("| --- " * 5 + "|")
    random = np.random.default_rng(0)
    for count in (1_000, 10_000, 100_000):
        energy_wh = random.integers(10_000, 5_000_000, count) * random.choice([-1, 1], count)
        orders = Orders.of(0, random.integers(100, 10_000, count), energy_wh)
        ours, surplus = best_of(9, clear, orders, random.integers(0, count // 10, count))
        theirs = {}
        for method in METHODS:
            # Presolve only slows a program of one row.
            theirs[method], optimum = best_of(3, greatest_surplus, orders, method, presolve=False)
            assert math.isclose(surplus, optimum, rel_tol=1e-9)
        method = min(theirs, key=theirs.get)
        cells = f"{1e3 * ours:.2f} | {1e3 * theirs[method]:.1f} | {method}"
        print(f"| {count:,} | {cells} | {theirs[method] / ours:.0f}× |")


if __name__ == "__main__":
    main()
