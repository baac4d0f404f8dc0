"""The dashboard, the JSON API, the health check and the metrics.

The server is a process of its own, at a lower priority than the market. It reads the ledger and
appends actions to it, and has no other way to reach the market. So no client can delay a gate, and
a finished run opens as a live one does. ``launch`` starts it, and ``guard`` decides who gets in.
"""
