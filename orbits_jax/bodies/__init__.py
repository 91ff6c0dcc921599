"""Ephemerides of the planets, of small bodies, and of the bodies in SPK kernels. `mission` exports them."""
