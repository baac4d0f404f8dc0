"""The shared vocabulary: calendar, battery physics, bid curves and files."""
