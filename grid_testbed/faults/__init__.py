"""Faults on a schedule, the same for processes and for containers.

``settings`` is what a scenario says and ``schedule`` picks the nodes. ``injector`` strikes them,
watching the market through ``witness`` and spoiling links through ``links`` and its ``relay``.
``impact`` measures what each fault did, and ``report`` draws it.
"""
