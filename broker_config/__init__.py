"""Mosquitto configuration and access rules. A package only so that the wheel ships them."""
