"""One reader for users' time series: prices, a home's load and solar, system load, factors.

A file passes through these modules in turn: ``layout`` finds the header and what each column is,
``times`` reads when each row is, ``channels`` picks the column and rows, ``zones`` places them in
UTC, and ``measure`` makes a ``Series`` of them. ``reader`` and ``home`` are the ways in, and
``align`` lays a series on a market's calendar.
"""
