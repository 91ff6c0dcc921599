"""Lines of sight, first orbits from three of them, and orbits fitted to many."""
