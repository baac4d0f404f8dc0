"""What runs on a device. Only ``edge_agent.api`` is public."""
