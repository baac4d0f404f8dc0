"""The shared vocabulary: calendar, battery, bid curves and files. Private: see docs/api.md."""
