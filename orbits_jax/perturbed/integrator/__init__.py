"""The numerical integrator: its methods, step-size control, event location and adjoint."""
