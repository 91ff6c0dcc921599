"""Dates, time scales, frames, units and constants, for files and missions alike."""
