"""The CPU time of one device's decision and belief update, for a 13.5 kWh, 5 kW battery."""

import time

import numpy as np

from grid_model.battery import Battery
from tests.support.homes import DAY, Bidder

BATTERY = Battery(capacity_kwh=13.5, power_kw=5)
DECISIONS = 576


def decision_ms(name, minutes):
    bidder, day = Bidder(name, BATTERY, minutes=minutes), DAY.repeat(60 // minutes)
    prices = np.resize(day, len(day) + DECISIONS)
    prices += np.random.default_rng(0).normal(0, 5, len(prices))
    bidder.trade(prices[: len(day)])
    began = time.process_time()
    bidder.trade(prices[len(day) :])
    return (time.process_time() - began) / DECISIONS * 1000


def main():
    print("| interval (min) | `mean-field` (ms) | `curve` (ms) | ratio |")
    print("| --- " * 4 + "|")
    for minutes in (60, 15, 5):
        quantity, curve = decision_ms("mean-field", minutes), decision_ms("curve", minutes)
        print(f"| {minutes} | {quantity:.2f} | {curve:.2f} | {curve / quantity:.1f} |")


if __name__ == "__main__":
    main()
