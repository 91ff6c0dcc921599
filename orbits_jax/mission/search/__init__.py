"""The search for a problem's least cost."""
