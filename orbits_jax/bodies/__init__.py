"""Planets, small bodies and the bodies of SPK kernels."""
