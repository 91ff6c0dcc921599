"""Flybys, and tours that string them together."""
