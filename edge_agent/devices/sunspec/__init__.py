"""The SunSpec driver. Only ``device`` and ``discovery`` need pymodbus."""
