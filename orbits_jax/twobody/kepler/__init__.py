"""Kepler's problem: the state of a body on a conic after a given time of flight."""
