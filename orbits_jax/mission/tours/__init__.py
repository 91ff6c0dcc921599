"""Flybys, and multiple gravity assist (MGA) trajectories, which are called tours here."""
