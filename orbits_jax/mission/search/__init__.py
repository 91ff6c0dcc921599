"""Global minimisation of a problem's cost, by differential evolution and basin hopping."""
