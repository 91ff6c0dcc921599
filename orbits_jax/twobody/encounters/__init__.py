"""Encounters: the minimum orbit intersection distance, the closest approach of two bodies, and the B-plane."""
