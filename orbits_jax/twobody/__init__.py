"""The two-body problem, in any consistent units: Kepler's and Lambert's problems, elements, events and encounters."""
