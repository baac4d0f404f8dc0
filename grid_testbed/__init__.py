"""What runs on a researcher's desk. Only ``grid_testbed.api`` is public."""
