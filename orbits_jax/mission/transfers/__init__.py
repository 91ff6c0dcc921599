"""Single legs: porkchops, patched conics and low thrust."""
