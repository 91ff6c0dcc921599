"""Observation models, initial orbit determination, and orbit determination by least squares."""
