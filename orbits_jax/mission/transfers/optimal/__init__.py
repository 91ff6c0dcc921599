"""Transfers of least fuel, with impulses or with low thrust."""
