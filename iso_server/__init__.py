"""What runs at the operator. Only ``iso_server.api`` is public."""
