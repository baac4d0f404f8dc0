"""The market's record, in SQLite. It is also the one channel between the market and all else.

``database`` opens it, ``journal`` is the market's side, ``roster`` and ``actions`` take changes
from other processes, and ``facts`` holds what is fixed. docs/ledger.md describes the tables.
"""
