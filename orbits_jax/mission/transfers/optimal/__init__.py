"""Minimum-propellant transfers between two states in a fixed time, with impulses or with low thrust."""
