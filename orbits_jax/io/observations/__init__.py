"""Optical astrometry: the Minor Planet Center's 80 columns, and ADES."""
