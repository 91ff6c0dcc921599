"""Orbit determination from optical astrometry, under JPL's force model."""
