"""Kepler's problem: where a body is after a time."""
