"""Aggregators: one bid upward for many members, and the learning of He and Liu's framework."""
