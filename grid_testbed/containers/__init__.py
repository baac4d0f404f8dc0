"""A scenario with a container for each node: run on Docker, or exported.

``layout`` says what each container is, and ``provision`` writes its settings and keys. ``host``
runs them through ``engine``, on the ``images``; ``compose`` and ``kubernetes`` export them.
"""
