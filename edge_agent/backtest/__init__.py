"""What a battery would have earned on recorded prices."""
