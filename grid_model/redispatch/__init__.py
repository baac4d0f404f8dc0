"""The increase-decrease game of Silani and Tindemans (IEEE CDC 2023).

``consumers`` is the agents' side. ``feeder``, ``solvers`` and ``search`` are the operator's. Only a
``Quote`` and the answers to it pass between the two, whether in a study or over a broker.
"""
