"""Transfers of one leg: closed forms, porkchop plots, surveys, patched conics and optimal transfers."""
