"""Measure speed, memory and accuracy against other libraries: `python -m benchmarks [SUITE ...]`."""
