"""Dates, time scales, reference frames, units and gravitational parameters."""
